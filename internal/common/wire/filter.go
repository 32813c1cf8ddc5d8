package wire

import (
	"fmt"

	"ldapd/internal/common/directory"
)

// maxFilterParts bounds the memory of one decoded filter. Nextcloud's largest has about 400,000.
const maxFilterParts = 1 << 20

// LimitError refuses a request that is well formed but too complex.
type LimitError struct {
	what  string
	limit int
	unit  string
}

func (e *LimitError) Error() string {
	return fmt.Sprintf("%s more than %d %s", e.what, e.limit, e.unit)
}

// The fields of a substring filter and of an extensible match.
const (
	tagInitial = contextual
	tagMiddle  = contextual | 1
	tagFinal   = contextual | 2

	tagRule         = contextual | 1
	tagType         = contextual | 2
	tagMatchValue   = contextual | 3
	tagDNAttributes = contextual | 4
)

func filterTag(op directory.Op) byte {
	if op == directory.OpPresent {
		return contextual | byte(op)
	}
	return contextual | constructed | byte(op)
}

type filterDecoder struct {
	maxDepth, parts int
	limit           error
}

func (fd *filterDecoder) decode(d *decoder[string], depth int) directory.Filter {
	if depth > fd.maxDepth {
		fd.limit = &LimitError{"the filter is nested", fd.maxDepth, "levels deep"}
		d.fail()
	}
	tag, content := d.next()
	f := directory.Filter{Op: directory.Op(tag &^ (contextual | constructed))}
	if f.Op > directory.OpExtensible || tag != filterTag(f.Op) {
		d.fail()
		return directory.Filter{}
	}
	fields := decoder[string]{rest: content}
	switch f.Op {
	case directory.OpAnd, directory.OpOr, directory.OpNot:
		if f.Children = fd.children(&fields, depth); f.Op == directory.OpNot && len(f.Children) != 1 {
			fields.fail()
		}
	case directory.OpPresent:
		f.Attribute = content
	case directory.OpSubstrings:
		f.Attribute, f.Substrings = fields.take(tagString), fd.substrings(&fields)
	case directory.OpExtensible:
		decodeExtensible(&fields, &f)
	default:
		f.Attribute, f.Value = fields.take(tagString), fields.take(tagString)
	}
	d.leave(fields)
	return f
}

func (fd *filterDecoder) children(d *decoder[string], depth int) []directory.Filter {
	n := fd.admit(d)
	if n == 0 {
		return nil
	}
	children := make([]directory.Filter, 0, n)
	for d.more() {
		children = append(children, fd.decode(d, depth+1))
	}
	return children
}

// admit counts the elements ahead, and fails the decoder if the filter has grown too large.
func (fd *filterDecoder) admit(d *decoder[string]) int {
	n := count(*d)
	if fd.parts += n; fd.parts > maxFilterParts {
		fd.limit = &LimitError{"the filter has", maxFilterParts, "parts"}
		d.fail()
		return 0
	}
	return n
}

func count(d decoder[string]) (n int) {
	for ; d.more(); n++ {
		d.next()
	}
	return n
}

func (fd *filterDecoder) substrings(d *decoder[string]) *directory.Substrings {
	s := &directory.Substrings{}
	parts := d.enter(tagSequence)
	if fd.admit(&parts) == 0 {
		parts.fail()
	}
	if parts.at(tagInitial) {
		s.Initial = parts.take(tagInitial)
	}
	for parts.at(tagMiddle) {
		s.Middle = append(s.Middle, parts.take(tagMiddle))
	}
	if parts.at(tagFinal) {
		s.Final = parts.take(tagFinal)
	}
	if parts.more() {
		parts.fail()
	}
	d.leave(parts)
	return s
}

func decodeExtensible(d *decoder[string], f *directory.Filter) {
	if d.at(tagRule) {
		f.Rule = d.take(tagRule)
	}
	if d.at(tagType) {
		f.Attribute = d.take(tagType)
	}
	if f.Value = d.take(tagMatchValue); d.more() {
		f.DNAttributes = d.boolean(tagDNAttributes)
	}
}

func appendFilter(b []byte, f *directory.Filter) []byte {
	b, start := open(b, filterTag(f.Op))
	switch f.Op {
	case directory.OpAnd, directory.OpOr, directory.OpNot:
		for i := range f.Children {
			b = appendFilter(b, &f.Children[i])
		}
	case directory.OpPresent:
		b = append(b, f.Attribute...)
	case directory.OpSubstrings:
		b = appendSubstrings(appendElement(b, tagString, f.Attribute), f.Substrings)
	case directory.OpExtensible:
		b = appendOptional(appendOptional(b, tagRule, f.Rule), tagType, f.Attribute)
		if b = appendElement(b, tagMatchValue, f.Value); f.DNAttributes {
			b = appendBoolean(b, tagDNAttributes, true)
		}
	default:
		b = appendElement(appendElement(b, tagString, f.Attribute), tagString, f.Value)
	}
	return seal(b, start)
}

func appendSubstrings(b []byte, s *directory.Substrings) []byte {
	b, start := open(b, tagSequence)
	// The list may not be empty, even if the client's only part was.
	if s.Initial != "" || (len(s.Middle) == 0 && s.Final == "") {
		b = appendElement(b, tagInitial, s.Initial)
	}
	for _, part := range s.Middle {
		b = appendElement(b, tagMiddle, part)
	}
	return seal(appendOptional(b, tagFinal, s.Final), start)
}

func appendOptional(b []byte, tag byte, value string) []byte {
	if value == "" {
		return b
	}
	return appendElement(b, tag, value)
}

// DecodeFilter reads a filter that stands alone, as in an assertion control, and is nested at most maxDepth deep.
func DecodeFilter(value []byte, maxDepth int) (directory.Filter, error) {
	d, filters := decoder[string]{rest: string(value)}, filterDecoder{maxDepth: maxDepth}
	f := filters.decode(&d, 1)
	if filters.limit != nil {
		return f, filters.limit
	}
	return f, d.err()
}

// EncodeFilter is the reverse of DecodeFilter.
func EncodeFilter(f directory.Filter) []byte { return appendFilter(nil, &f) }
