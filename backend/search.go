package backend

import (
	"context"
	"fmt"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
)

const oidEffectiveRights = "1.3.6.1.4.1.42.2.27.9.5.2"

// Search calls each for every entry that the query finds, with ranged attributes
// joined. It returns nil only if the server said that the result is complete.
// References to other servers are not followed. The entries are each's to keep.
func (s *Server) Search(ctx context.Context, query directory.Query, each func(*directory.Entry) error) error {
	c, err := s.acquire(ctx)
	if err != nil {
		return err
	}
	defer s.release(c)
	request := newRequest(query)
	if query.Rights {
		request.Controls = append(request.Controls, ldap.NewControlString(oidEffectiveRights, false, "dn:"+s.upstream.secrets.Load().bindDN))
	}
	// With pages, slapd tries each candidate in the database against the scope. Without, it walks just the subtree.
	if query.Few {
		unpaged := *request
		unpaged.SizeLimit = s.upstream.options.PageSize
		found, err := c.searchWhole(ctx, &unpaged)
		if err == nil {
			return deliver(found.entries, each)
		}
		if !ldap.IsErrorAnyOf(err, ldap.LDAPResultSizeLimitExceeded, ldap.LDAPResultAdminLimitExceeded, ldap.LDAPResultTimeLimitExceeded) {
			return s.explain(ctx, searching(request), err)
		}
	}
	return s.searchOn(ctx, c, request, each)
}

// Finds reports whether the query finds any entry, without reading them all.
func (s *Server) Finds(ctx context.Context, query directory.Query) (bool, error) {
	n, err := s.Count(ctx, query, 1)
	return n > 0, err
}

// Count returns how many entries the query finds, up to a limit. The server's own limits may stop it sooner.
func (s *Server) Count(ctx context.Context, query directory.Query, limit int) (int, error) {
	c, err := s.acquire(ctx)
	if err != nil {
		return 0, err
	}
	defer s.release(c)
	request := newRequest(query)
	request.Attributes, request.SizeLimit = []string{noAttributes}, limit
	found, err := c.search(ctx, request)
	if len(found.entries) > 0 {
		return len(found.entries), nil
	}
	return 0, s.explain(ctx, searching(request), err)
}

func (s *Server) searchOn(ctx context.Context, c *conn, request *ldap.SearchRequest, each func(*directory.Entry) error) error {
	if request.Scope == ldap.ScopeBaseObject {
		found, err := c.searchWhole(ctx, request)
		if err != nil {
			return s.explain(ctx, searching(request), err)
		}
		return deliver(found.entries, each)
	}

	// The server prepares the next page while the caller works on this one.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	pages := make(chan []*directory.Entry, 1)
	var readErr, eachErr error
	go func() {
		defer close(pages)
		readErr = s.explain(ctx, searching(request), c.readPages(ctx, *request, s.upstream.options.PageSize, pages))
	}()
	for page := range pages {
		if eachErr == nil {
			if eachErr = deliver(page, each); eachErr != nil {
				cancel()
			}
		}
	}
	if eachErr != nil {
		return eachErr
	}
	return readErr
}

// readPages follows a paged search (RFC 2696) to its end.
func (c *conn) readPages(ctx context.Context, request ldap.SearchRequest, size int, pages chan<- []*directory.Entry) error {
	paging := ldap.NewControlPaging(uint32(size))
	request.Controls = append([]ldap.Control{paging}, request.Controls...)
	for {
		page, err := c.searchWhole(ctx, &request)
		if err != nil {
			c.spoilt = c.spoilt || len(paging.Cookie) > 0 // see forgetPosition
			return midway(paging, err)
		}
		pages <- page.entries
		next, paged := findControl[*ldap.ControlPaging](page.controls)
		if !paged && len(paging.Cookie) > 0 {
			return fmt.Errorf("%w: the server stopped paging midway", errUnusable)
		}
		if !paged || len(next.Cookie) == 0 {
			if paged && len(page.entries) >= size {
				c.forgetPosition(ctx, request)
			}
			return nil
		}
		paging.SetCookie(next.Cookie)
	}
}

// midway keeps a base that vanishes between pages from passing for one that was never there.
func midway(paging *ldap.ControlPaging, err error) error {
	if len(paging.Cookie) > 0 && ldap.IsErrorWithCode(err, ldap.LDAPResultNoSuchObject) {
		return fmt.Errorf("%w: the base vanished midway", errUnusable)
	}
	return err
}

func deliver(entries []*directory.Entry, each func(*directory.Entry) error) error {
	for _, entry := range entries {
		if err := each(entry); err != nil {
			return err
		}
	}
	return nil
}

func newRequest(query directory.Query) *ldap.SearchRequest {
	request := &ldap.SearchRequest{
		BaseDN:     query.Base.String(),
		Scope:      int(query.Scope),
		Filter:     query.Filter.String(),
		Attributes: query.Attributes,
	}
	if query.AsStored {
		request.Controls = []ldap.Control{ldap.NewControlManageDsaIT(false)}
	}
	if query.Filter.IsTrue() { // Active Directory does not know "(&)"
		request.Filter = anyEntry
	}
	return request
}

func searching(request *ldap.SearchRequest) string {
	return fmt.Sprintf("searching %q for %s", request.BaseDN, request.Filter)
}
