package proxy

import (
	"bytes"
	"context"
	"fmt"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/virtual"
)

// isCutShort reports whether AD gave only the first part of an entry's memberOf.
func isCutShort(e wire.Entry) bool {
	const prefix = attrMemberOf + ";range="
	for a := range e.All() {
		if len(a.Name) > len(prefix) && bytes.EqualFold(a.Name[:len(prefix)], []byte(prefix)) {
			return true
		}
	}
	return false
}

// completeMemberOf returns the entry with all of its stored memberOf values in one attribute.
func (s *search) completeMemberOf(ctx context.Context, e wire.Entry) (wire.Entry, error) {
	if !isCutShort(e) {
		return e, nil
	}
	others, values, next := cutMemberOf(e)
	request := s.upstreamRequest(anyEntry)
	request.Base, request.Scope = string(e.DN), directory.ScopeBase
	request.Controls = s.plainControls()
	for next > 0 {
		from := next
		request.Attributes, next = []string{fmt.Sprintf("%s;range=%d-*", attrMemberOf, from)}, 0
		result, err := s.session.upstream.Exchange(ctx, request.Message(), wire.EntryFunc(func(part wire.Entry) error {
			var more []string
			_, more, next = cutMemberOf(part)
			values = append(values, more...)
			return nil
		}))
		switch {
		case err != nil:
			return e, err
		case result.Code != wire.Success:
			return e, ended{result}
		case next > 0 && next <= from:
			return e, fmt.Errorf("the upstream's ranges of memberOf on %q do not advance", e.DN)
		}
	}
	return wire.Entry{DN: e.DN, Attributes: wire.AppendAttribute(others, attrMemberOf, values), Controls: e.Controls}, nil
}

// cutMemberOf takes memberOf out of an entry. next is where its next range starts, or 0 after the last.
func cutMemberOf(e wire.Entry) (others []byte, values []string, next int) {
	for a := range e.All() {
		name, r, ranged := virtual.CutRange(string(a.Name))
		if !strings.EqualFold(name, attrMemberOf) {
			others = append(others, a.Whole...)
			continue
		}
		if values = append(values, a.Values()...); ranged && !r.Open {
			next = r.Last + 1
		}
	}
	return others, values, next
}
