package console

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/admin/console/refusal"
	"ldapd/internal/common/wire"
	"ldapd/internal/config"
	"ldapd/internal/serve/requests"
)

type requestsPage struct {
	On           bool
	Kept         int
	User, Client string
	Application  string
	Applications []config.Application
	Rows         []requestRow
	Pager        pager
}

type requestRow struct {
	*requests.Request
	Host, Outcome string
	Causes        []cause
}

// cause is why a request was refused, with a link to the explanation if it is about someone.
type cause struct {
	Text  string
	Who   *person
	Group *groupRef
}

func (s *site) requestsPage(v *visit) {
	page := requestsPage{
		On: s.config().Log.Requests, Kept: requests.Kept,
		User: strings.TrimSpace(v.query.Get("user")), Client: strings.TrimSpace(v.query.Get("client")),
		Application: v.query.Get("application"), Applications: s.config().Applications,
	}
	ctx, cancel := context.WithTimeout(v.r.Context(), searchPatience)
	defer cancel()
	examiner, found := refusal.NewExaminer(v.state, s.reader.search), s.Requests.Recent()
	found = slices.DeleteFunc(found, func(r *requests.Request) bool {
		return page.Client != "" && !isFrom(r, page.Client) || page.Application != "" && r.Application != page.Application
	})
	if page.User != "" {
		names := examiner.NamesOf(ctx, page.User)
		found = slices.DeleteFunc(found, func(r *requests.Request) bool { return !names.Occur(r) })
	}
	found, page.Pager = paginate(found, "/requests", v.query)
	for _, r := range found {
		page.Rows = append(page.Rows, requestRow{r, hostOf(r), outcome(r), v.causesOf(examiner.Causes(ctx, r))})
	}
	v.show(http.StatusOK, "requests", "requests", "Requests", page)
}

func (v *visit) causesOf(found []refusal.Cause) (causes []cause) {
	for _, f := range found {
		c, handle := cause{Text: f.Text}, ""
		if f.Group != nil {
			c.Group, handle = new(refTo(v.state, f.Group)), f.Group.Handle()
		}
		if f.Subject != nil {
			c.Who = new(personOf(v.state, *f.Subject, "group", handle))
		}
		causes = append(causes, c)
	}
	return causes
}

func hostOf(r *requests.Request) string {
	host, _, _ := net.SplitHostPort(r.Client)
	return host
}

// isFrom takes an address, with or without its port, or part of the name that the client is bound as.
func isFrom(r *requests.Request, client string) bool {
	return client == r.Client || client == hostOf(r) || strings.Contains(strings.ToLower(r.Identity), strings.ToLower(client))
}

func outcome(r *requests.Request) string {
	switch r.Result {
	case wire.Success:
		return count(r.Entries, "entry", "entries")
	case requests.Abandoned:
		return "Abandoned"
	}
	return fmt.Sprintf("%s (%d)", ldap.LDAPResultCodeMap[uint16(r.Result)], r.Result)
}
