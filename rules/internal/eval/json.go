package eval

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"ldapd/rules/internal/tree"
)

// document is a JSON value. It has members, elements or a scalar.
type document struct {
	kind     jsonKind
	members  map[string]document
	elements []document
	scalar   string
}

type jsonKind uint8

const (
	jsonNull jsonKind = iota
	jsonObject
	jsonArray
	jsonString
	jsonNumber
	jsonBoolean
)

func parseJSON(text string) (document, bool) {
	if !json.Valid([]byte(text)) {
		return document{}, false
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	return readJSON(decoder), true
}

// readJSON reads the next value of text that is known to be valid.
func readJSON(decoder *json.Decoder) document {
	token, _ := decoder.Token()
	switch t := token.(type) {
	case json.Delim:
		d := document{kind: jsonArray}
		if t == '{' {
			d = document{kind: jsonObject, members: map[string]document{}}
		}
		for decoder.More() {
			if next := readJSON(decoder); d.kind == jsonObject {
				d.members[next.scalar] = readJSON(decoder)
			} else {
				d.elements = append(d.elements, next)
			}
		}
		_, _ = decoder.Token() // the closing bracket
		return d
	case string:
		return document{kind: jsonString, scalar: t}
	case json.Number:
		return document{kind: jsonNumber, scalar: t.String()}
	case bool:
		return document{kind: jsonBoolean, scalar: strconv.FormatBool(t)}
	}
	return document{}
}

// contains reports whether d has all that part has: each member, and each element in any order.
func (d document) contains(part document, prepare func(string) string) bool {
	if d.kind != part.kind {
		return false
	}
	if d.kind == jsonNumber {
		a, _ := parseNumber(d.scalar)
		b, _ := parseNumber(part.scalar)
		return a.compare(b) == 0
	}
	for _, wanted := range part.elements {
		if !slices.ContainsFunc(d.elements, func(element document) bool { return element.contains(wanted, prepare) }) {
			return false
		}
	}
	for name, wanted := range part.members {
		if member, ok := d.members[name]; !ok || !member.contains(wanted, prepare) {
			return false
		}
	}
	return prepare(d.scalar) == prepare(part.scalar)
}

func (b *builder) jsonMatcher(c comparison) matcher {
	prepare, _ := c.preparer()
	var wanted []document
	for _, literal := range b.literals(c, tree.String) {
		d, ok := parseJSON(literal.Text)
		if wanted = append(wanted, d); !ok {
			b.mismatch(c, literal.Span, "not valid JSON", `write it like {"name": "value"}`)
		}
	}
	return matcher{pass: func(e *evaluation, v *item) Truth {
		held, ok := parseJSON(v.text)
		if !ok {
			return e.unreadable(v, "JSON")
		}
		return truthOf(slices.ContainsFunc(wanted, func(part document) bool {
			return held.contains(part, prepare) && (c.Op != tree.Equal || part.contains(held, prepare))
		}))
	}}
}

// stringTag marks an item that was a JSON string, and so is not itself JSON.
const stringTag = "string"

// memberOfJSON reads a member of an object. A list stands for its elements.
func memberOfJSON(name string, exactName bool) step {
	return func(e *evaluation, of *item, out []item) []item {
		if of.tag == stringTag {
			return out
		}
		if !json.Valid([]byte(of.text)) {
			return append(out, e.spoilt(of, "JSON"))
		}
		for _, element := range elementsOf(json.RawMessage(of.text)) {
			var members map[string]json.RawMessage
			_ = json.Unmarshal(element, &members) // anything but an object has no members
			for key, member := range members {
				if key == name || !exactName && strings.EqualFold(key, name) {
					out = appendJSON(out, of, member)
				}
			}
		}
		return out
	}
}

// objectsOfJSON makes a value of each object in a stored list, so that a test of
// each value does not mix the members of several.
func objectsOfJSON(_ *evaluation, of *item, out []item) []item {
	elements := elementsOf(json.RawMessage(of.text))
	if len(elements) > 0 && !slices.ContainsFunc(elements, func(element json.RawMessage) bool { return !bytes.HasPrefix(element, []byte("{")) }) {
		for _, element := range elements {
			out = append(out, item{text: string(element), holder: of.holder, attribute: of.attribute})
		}
		return out
	}
	return append(out, *of)
}

func elementsOf(value json.RawMessage) []json.RawMessage {
	var elements []json.RawMessage
	if json.Unmarshal(value, &elements) != nil {
		return []json.RawMessage{value}
	}
	return elements
}

func appendJSON(out []item, of *item, value json.RawMessage) []item {
	for _, element := range elementsOf(value) {
		v := item{text: string(element), holder: of.holder, attribute: of.attribute}
		if v.text == "null" {
			continue
		}
		if json.Unmarshal(element, &v.text) == nil {
			v.tag = stringTag
		}
		out = append(out, v)
	}
	return out
}
