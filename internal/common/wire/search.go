package wire

import (
	"context"
	"errors"

	"ldapd/internal/common/directory"
)

// ErrBadSearch marks a search that is well framed but asks for a scope or alias mode that does not exist.
var ErrBadSearch = errors.New("invalid scope or alias mode")

// maxAttributes is far above what a client that names the whole of AD's schema would send.
const maxAttributes = 1 << 14

// Search is a search request. Its base is text, since AD takes bases that are not DNs.
type Search struct {
	Base                 string
	Scope                directory.Scope
	Aliases              int
	SizeLimit, TimeLimit int
	TypesOnly            bool
	Filter               directory.Filter
	Attributes           []string
	Controls             Controls
}

// DecodeSearch reads a search request whose filter is nested at most maxDepth deep.
// The search does not refer to the message's bytes.
func DecodeSearch(m Message, maxDepth int) (*Search, error) {
	const lastAliasMode = 3
	d := decoder[string]{rest: string(m.Body)}
	s := &Search{Base: d.take(tagString), Controls: m.Controls}
	scope := d.integer(tagEnumerated)
	s.Scope, s.Aliases = directory.Scope(scope), d.integer(tagEnumerated)
	s.SizeLimit, s.TimeLimit, s.TypesOnly = d.integer(tagInteger), d.integer(tagInteger), d.boolean(tagBoolean)
	filters := filterDecoder{maxDepth: maxDepth}
	s.Filter = filters.decode(&d, 1)
	if filters.limit != nil {
		return nil, filters.limit
	}
	if list := d; count(list.enter(tagSequence)) > maxAttributes {
		return nil, &LimitError{"the search names", maxAttributes, "attributes"}
	}
	s.Attributes = d.strings(tagSequence)
	if !d.failed && (scope > int(directory.ScopeChildren) || s.Aliases > lastAliasMode) {
		return nil, ErrBadSearch
	}
	return s, d.err()
}

// Message encodes the request.
func (s *Search) Message() Message {
	b := appendElement(make([]byte, 0, 256), tagString, s.Base)
	b = appendInteger(b, tagEnumerated, int(s.Scope))
	b = appendInteger(b, tagEnumerated, s.Aliases)
	b = appendInteger(b, tagInteger, s.SizeLimit)
	b = appendInteger(b, tagInteger, s.TimeLimit)
	b = appendBoolean(b, tagBoolean, s.TypesOnly)
	b = appendFilter(b, &s.Filter)
	return Message{Op: OpSearch, Body: appendStrings(b, tagSequence, s.Attributes), Controls: s.Controls}
}

// Outline encodes the request without its filter, attributes and controls, for package asn1-ber alone. That takes
// half a kilobyte to read any element that has content, so zeros are written without: it reads them alike.
func (s *Search) Outline() Message {
	b := appendElement(make([]byte, 0, len(s.Base)+32), tagString, s.Base)
	number := func(tag byte, n int) {
		if n == 0 {
			b = append(b, tag, 0)
		} else {
			b = appendInteger(b, tag, n)
		}
	}
	number(tagEnumerated, int(s.Scope))
	number(tagEnumerated, s.Aliases)
	number(tagInteger, s.SizeLimit)
	number(tagInteger, s.TimeLimit)
	if s.TypesOnly {
		number(tagBoolean, 1)
	} else {
		number(tagBoolean, 0)
	}
	return Message{Op: OpSearch, Body: append(b, filterTag(directory.OpAnd), 0)}
}

// Sink takes what a search finds. Its arguments are valid only during the call, and an error ends the search.
type Sink interface {
	Entry(Entry) error
	// Reference takes the body of a search result reference.
	Reference(body []byte) error
}

// CountingSink counts the entries that it passes on.
type CountingSink struct {
	Sink
	Entries int
}

// Entry implements Sink.
func (s *CountingSink) Entry(e Entry) error {
	s.Entries++
	return s.Sink.Entry(e)
}

// EntryFunc is a Sink that ignores references.
type EntryFunc func(Entry) error

// Entry calls f.
func (f EntryFunc) Entry(e Entry) error { return f(e) }

// Reference does nothing.
func (EntryFunc) Reference([]byte) error { return nil }

// Reader reads attributes of the entries with some DNs, and returns those that it finds by the names that it was given.
type Reader func(ctx context.Context, names, attributes []string) (map[string]Entry, error)
