// Package requests records what applications ask, for log.requests: each search and compare goes to the log, and the
// latest are kept for the console. A password is taken out before either sees it.
package requests

import (
	"strings"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// A client chooses the length of what it sends, so only so much of it is kept.
const (
	maxText  = 2000
	maxValue = 400
	maxTerms = 8
)

// Abandoned is the result of a request that got none: "canceled" of RFC 3909.
const Abandoned wire.Code = 118

// Request is one search or compare, or a bind that a door has refused.
type Request struct {
	Time     time.Time
	Client   string // host:port
	Identity string // empty for an anonymous client
	// Application is the door that it came through, or empty for the main port.
	Application string

	Op wire.Op
	// Base is also the name in a bind and the entry of a compare, and Filter a compare's assertion.
	Base, Filter      string
	Scope, Attributes string // of a search
	// Terms are the filter's first tests for equality, which tell whom and what it is about. Those under a negation are negated.
	Terms []directory.Filter

	Result  wire.Code
	Entries int
	Took    time.Duration
	// Reason is what a door has kept from the client: why a bind was refused, or a user not found.
	Reason string
}

// Refused reports whether an application would take the answer for "no".
func (r *Request) Refused() bool {
	switch r.Result {
	case wire.CompareFalse, wire.NoSuchAttribute, wire.NoSuchObject, wire.InsufficientAccessRights, wire.InvalidCredentials:
		return true
	}
	return r.Result == wire.Success && r.Entries == 0
}

var scopes = [...]string{
	directory.ScopeBase: "base", directory.ScopeOne: "one", directory.ScopeSubtree: "sub", directory.ScopeChildren: "children",
}

// describe leaves out what cannot be decoded.
func describe(m wire.Message, filterDepth int, schema *directory.Schema) *Request {
	r := &Request{Time: time.Now(), Op: m.Op}
	if m.Op == wire.OpBind {
		if bind, err := wire.DecodeBind(m); err == nil {
			r.Base = concealName(clip(bind.Name, maxValue))
		}
	} else if m.Op == wire.OpCompare {
		if compare, err := wire.DecodeCompare(m); err == nil {
			r.ask(compare.DN, conceal(directory.Equal(compare.Attribute, compare.Value), schema))
		}
	} else if search, err := wire.DecodeSearch(m, filterDepth); err == nil {
		r.ask(search.Base, conceal(search.Filter, schema))
		r.Scope, r.Attributes = scopes[search.Scope], clip(strings.Join(search.Attributes, ","), maxValue)
	}
	return r
}

func (r *Request) ask(base string, filter directory.Filter) {
	r.Base, r.Filter = concealName(clip(base, maxValue)), clip(filter.String(), maxText)
	r.noteTerms(filter, false)
}

func (r *Request) noteTerms(f directory.Filter, negated bool) {
	for _, child := range f.Children {
		r.noteTerms(child, negated != (f.Op == directory.OpNot))
	}
	if len(r.Terms) < maxTerms && (f.Op == directory.OpEqual || f.Op == directory.OpExtensible) {
		term := directory.Equal(clip(f.Attribute, maxValue), clip(f.Value, maxValue))
		if negated {
			term = directory.Not(term)
		}
		r.Terms = append(r.Terms, term)
	}
}

// clip copies, since a part of a message would keep all of it in memory.
func clip(text string, most int) string {
	if len(text) <= most {
		return strings.Clone(text)
	}
	return strings.ToValidUTF8(text[:most], "") + "…"
}
