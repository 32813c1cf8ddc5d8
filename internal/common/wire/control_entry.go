package wire

import (
	"slices"

	"ldapd/internal/common/directory"
)

// DerefSpec asks for attributes of the entries that the values of Link name.
type DerefSpec struct {
	Link       string
	Attributes []string
}

// DecodeDeref reads the value of a dereference control.
func DecodeDeref(c Control) ([]DerefSpec, error) {
	d := decoder[string]{rest: string(c.Value)}
	list := d.enter(tagSequence)
	var specs []DerefSpec
	for specs == nil || list.more() {
		fields := list.enter(tagSequence)
		specs = append(specs, DerefSpec{fields.take(tagString), fields.strings(tagSequence)})
		list.leave(fields)
	}
	return specs, list.err()
}

// Dereferenced is one value of a link, with the encoded attributes of the entry that it names.
type Dereferenced struct {
	Link, DN   string
	Attributes []byte
}

// DerefControl returns the control that goes with an entry.
func DerefControl(links []Dereferenced) Control {
	b, list := open(nil, tagSequence)
	for _, link := range links {
		var start int
		b, start = open(b, tagSequence)
		if b = appendElement(appendElement(b, tagString, link.Link), tagString, link.DN); len(link.Attributes) > 0 {
			b = appendElement(b, contextual|constructed, link.Attributes)
		}
		b = seal(b, start)
	}
	return Control{OID: OIDDeref, Value: seal(b, list)}
}

// DerefTargets returns the DNs in such a control.
func DerefTargets(c Control) (dns []string) {
	d := decoder[[]byte]{rest: c.Value}
	for list := d.enter(tagSequence); list.more(); {
		fields := list.enter(tagSequence)
		fields.take(tagString)
		dns = append(dns, string(fields.take(tagString)))
	}
	return dns
}

// DecodeMatchedValues reads the terms of a matched values control.
func DecodeMatchedValues(c Control) ([]directory.Filter, error) {
	d := decoder[string]{rest: string(c.Value)}
	list, filters := d.enter(tagSequence), filterDecoder{maxDepth: 1}
	terms := filters.children(&list, 0)
	if d.leave(list); slices.ContainsFunc(terms, func(f directory.Filter) bool { return !f.IsTerm() }) {
		d.fail()
	}
	return terms, d.err()
}

// EncodeMatchedValues is the reverse of DecodeMatchedValues.
func EncodeMatchedValues(terms []directory.Filter) []byte {
	var b []byte
	for i := range terms {
		b = appendFilter(b, &terms[i])
	}
	return appendElement(nil, tagSequence, b)
}

// DecodeExtendedDN reports whether the control asks for identifiers as text rather than in hex.
func DecodeExtendedDN(c Control) (asText bool, err error) {
	if len(c.Value) == 0 {
		return false, nil
	}
	d := decoder[[]byte]{rest: c.Value}
	fields := d.enter(tagSequence)
	form := fields.integer(tagInteger)
	if form > 1 {
		fields.fail()
	}
	return form == 1, fields.err()
}

// DecodeScopedQuery returns the attribute whose values name the entries to search.
func DecodeScopedQuery(c Control) (string, error) {
	d := decoder[string]{rest: string(c.Value)}
	fields := d.enter(tagSequence)
	return fields.take(tagString), fields.err()
}

// WantsSubentries reports whether the controls ask for subentries in place of ordinary entries.
func (cs Controls) WantsSubentries() bool {
	c, _ := cs.Find(OIDSubentries)
	d := decoder[[]byte]{rest: c.Value}
	return d.boolean(tagBoolean) || cs.Has(OIDSubentriesOnly)
}

// DecodeReadRequest returns the attributes that a pre-read or post-read control asks for.
func DecodeReadRequest(c Control) ([]string, error) {
	d := decoder[string]{rest: string(c.Value)}
	return d.strings(tagSequence), d.err()
}

// EncodeReadRequest is the reverse of DecodeReadRequest.
func EncodeReadRequest(attributes []string) []byte {
	return appendStrings(nil, tagSequence, attributes)
}

// DecodeReadResult returns the entry in the response to a pre-read or post-read control.
func DecodeReadResult(c Control) (Entry, error) {
	d := decoder[[]byte]{rest: c.Value}
	return SplitEntry(Message{Body: d.take(byte(OpSearchEntry))})
}

// EncodeReadResult is the reverse of DecodeReadResult.
func EncodeReadResult(e Entry) []byte {
	return appendElement(nil, byte(OpSearchEntry), e.Message(0).Body)
}
