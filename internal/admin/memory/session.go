package memory

import (
	"context"
	"crypto/subtle"
	"errors"
	"strconv"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

const subschemaDN = "cn=Subschema"

// Session answers one LDAP client from a Directory. Whoever has bound may read and modify
// nearly everything, which suits an example and nothing else.
type Session struct {
	directory *Directory
	who       directory.DN
}

// Open starts an anonymous session.
func (d *Directory) Open() *Session { return &Session{directory: d} }

var needsBind = wire.Refusal(wire.InsufficientAccessRights, "bind first")

// Close does nothing, since a session holds nothing.
func (*Session) Close() {}

// Bind checks a password against the entry's userPassword, which is not hashed.
func (s *Session) Bind(_ context.Context, bind *wire.Bind) (wire.Result, error) {
	s.who = directory.DN{}
	if bind.Name == "" && bind.Password == "" {
		return wire.Result{}, nil
	}
	entry, _ := s.find(bind.Name)
	if entry == nil || bind.Password == "" || subtle.ConstantTimeCompare([]byte(entry.First("userPassword")), []byte(bind.Password)) == 0 {
		return wire.Result{Code: wire.InvalidCredentials}, nil
	}
	s.who = entry.DN
	return wire.Result{}, nil
}

// find returns an entry, or the result that says why there is none.
func (s *Session) find(name string) (*directory.Entry, wire.Result) {
	dn, err := directory.ParseDN(name)
	if err != nil {
		return nil, wire.Refusal(wire.InvalidDNSyntax, "invalid DN")
	}
	if entry := s.directory.Entry(dn); entry != nil {
		return entry, wire.Result{}
	}
	for !dn.IsRoot() && s.directory.Entry(dn) == nil {
		dn = dn.Parent()
	}
	return nil, wire.Result{Code: wire.NoSuchObject, MatchedDN: dn.String()}
}

// Search honours size limits and paging.
func (s *Session) Search(ctx context.Context, search *wire.Search, sink wire.Sink) (wire.Result, error) {
	if control, found := unsupported(search.Controls); found {
		return wire.Refusal(wire.UnavailableCriticalExtension, "the control "+control+" is not supported"), nil
	}
	entries, result, err := s.collect(ctx, search)
	if err != nil || result.Code != wire.Success {
		return result, err
	}
	entries, result = page(entries, search)
	for _, e := range entries {
		for i := 0; search.TypesOnly && i < len(e.Attributes); i++ {
			e.Attributes[i].Values = nil
		}
		if err := sink.Entry(wire.EncodeEntry(e)); err != nil {
			return result, err
		}
	}
	return result, nil
}

func unsupported(controls wire.Controls) (oid string, found bool) {
	const manageDsaIT = "2.16.840.1.113730.3.4.2"
	for _, control := range controls {
		if control.Critical && control.OID != wire.OIDPaging && control.OID != manageDsaIT {
			return control.OID, true
		}
	}
	return "", false
}

func (s *Session) collect(ctx context.Context, search *wire.Search) (entries []*directory.Entry, result wire.Result, err error) {
	schema := s.directory.profile.Schema
	if e := s.directory.serviceEntry(search); e != nil {
		if schema.Compile(search.Filter)(e) == directory.True {
			entries = append(entries, project(e, schema.Select(search.Attributes)))
		}
		return entries, result, nil
	}
	if s.who.IsRoot() {
		return nil, needsBind, nil
	}
	base, result := s.find(search.Base)
	if base == nil {
		return nil, result, nil
	}
	query := directory.Query{Base: base.DN, Scope: search.Scope, Filter: search.Filter, Attributes: search.Attributes}
	err = s.directory.Search(ctx, query, func(e *directory.Entry) error {
		entries = append(entries, e)
		return nil
	})
	return entries, result, err
}

// serviceEntry returns the root DSE or the subschema entry, if the search asks for one.
func (d *Directory) serviceEntry(search *wire.Search) *directory.Entry {
	base, err := directory.ParseDN(search.Base)
	if err != nil || search.Scope != directory.ScopeBase {
		return nil
	}
	e := &directory.Entry{DN: base}
	switch {
	case base.IsRoot():
		e.Add("objectClass", "top")
		e.Add("namingContexts", d.profile.RootDSE.Values("namingContexts")...)
		e.Add("supportedLDAPVersion", "3")
		e.Add("supportedControl", wire.OIDPaging)
		e.Add("supportedExtension", wire.OIDWhoAmI)
		e.Add("subschemaSubentry", subschemaDN)
	case base.Equal(directory.MustDN(subschemaDN)):
		e.Add("objectClass", "top", "subschema")
		e.Add("cn", base.RDN().Value)
		e.Add("attributeTypes", d.definitions.AttributeTypes...)
		e.Add("objectClasses", d.definitions.ObjectClasses...)
	default:
		return nil
	}
	return e
}

// page cuts a result to the size limit and to one page. The cookie is the number of entries already sent.
func page(entries []*directory.Entry, search *wire.Search) ([]*directory.Entry, wire.Result) {
	var result wire.Result
	if search.SizeLimit > 0 && len(entries) > search.SizeLimit {
		entries, result.Code = entries[:search.SizeLimit], wire.SizeLimitExceeded
	}
	control, paged := search.Controls.Find(wire.OIDPaging)
	if !paged {
		return entries, result
	}
	request, pageErr := wire.DecodePage(control)
	sent, cookieErr := strconv.Atoi("0" + request.Cookie)
	if errors.Join(pageErr, cookieErr) != nil || request.Size < 0 {
		return nil, wire.Refusal(wire.ProtocolError, "bad paging control")
	}
	entries = entries[min(sent, len(entries)):]
	var next wire.Page
	if len(entries) > request.Size {
		entries, result.Code = entries[:request.Size], wire.Success
		if request.Size > 0 {
			next.Cookie = strconv.Itoa(sent + request.Size)
		}
	}
	result.Controls = wire.Controls{next.Control(false)}
	return entries, result
}

// Do answers WhoAmI, compare and modify.
func (s *Session) Do(_ context.Context, request wire.Message) (wire.Result, error) {
	switch {
	case request.Op == wire.OpExtended:
		return s.extended(request), nil
	case s.who.IsRoot():
		return needsBind, nil
	case request.Op == wire.OpCompare:
		return s.compare(request), nil
	case request.Op == wire.OpModify:
		return s.modify(request), nil
	}
	return wire.Refusal(wire.UnwillingToPerform, "in the example directory, entries can only be modified"), nil
}

func (s *Session) extended(request wire.Message) wire.Result {
	if operation, err := wire.DecodeExtended(request); err != nil || operation.Name != wire.OIDWhoAmI {
		return wire.Refusal(wire.ProtocolError, "unsupported extended operation")
	}
	if s.who.IsRoot() {
		return wire.Result{Value: []byte{}}
	}
	return wire.Result{Value: []byte("dn:" + s.who.String())}
}

func (s *Session) compare(request wire.Message) wire.Result {
	compare, err := wire.DecodeCompare(request)
	if err != nil {
		return wire.Refusal(wire.ProtocolError, err.Error())
	}
	entry, result := s.find(compare.DN)
	holds := func(f directory.Filter) bool { return s.directory.profile.Schema.Compile(f)(entry) == directory.True }
	switch {
	case entry == nil:
		return result
	case holds(directory.Equal(compare.Attribute, compare.Value)):
		return wire.Result{Code: wire.CompareTrue}
	case holds(directory.Present(compare.Attribute)):
		return wire.Result{Code: wire.CompareFalse}
	}
	return wire.Result{Code: wire.NoSuchAttribute}
}
