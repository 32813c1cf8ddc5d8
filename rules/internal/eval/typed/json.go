package typed

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/tree"
)

// Document is a JSON value. It has members, elements or a scalar.
type Document struct {
	kind     jsonKind
	members  map[string]Document
	elements []Document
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

// ParseJSON reports false for text that is not JSON.
func ParseJSON(text string) (Document, bool) {
	if !json.Valid([]byte(text)) {
		return Document{}, false
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	return readJSON(decoder), true
}

// readJSON reads the next value of text that is known to be valid.
func readJSON(decoder *json.Decoder) Document {
	token, _ := decoder.Token()
	switch t := token.(type) {
	case json.Delim:
		d := Document{kind: jsonArray}
		if t == '{' {
			d = Document{kind: jsonObject, members: map[string]Document{}}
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
		return Document{kind: jsonString, scalar: t}
	case json.Number:
		return Document{kind: jsonNumber, scalar: t.String()}
	case bool:
		return Document{kind: jsonBoolean, scalar: strconv.FormatBool(t)}
	}
	return Document{}
}

// contains reports whether d has all that part has: each member, and each element in any order.
func (d Document) contains(part Document, prepare func(string) string) bool {
	if d.kind != part.kind {
		return false
	}
	if d.kind == jsonNumber {
		a, _ := ParseNumber(d.scalar)
		b, _ := ParseNumber(part.scalar)
		return a.compare(b) == 0
	}
	for _, wanted := range part.elements {
		if !slices.ContainsFunc(d.elements, func(element Document) bool { return element.contains(wanted, prepare) }) {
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

// Documents compares JSON, by containment or for equality.
func (c Operation) Documents(wanted []Document) Matcher {
	prepare, _ := c.preparer()
	return Matcher{Pass: func(e *Context, v *Value) eval.Truth {
		held, ok := ParseJSON(v.Text)
		if !ok {
			return e.unreadable(v, "JSON")
		}
		return eval.TruthOf(slices.ContainsFunc(wanted, func(part Document) bool {
			return held.contains(part, prepare) && (c.Op != tree.Equal || part.contains(held, prepare))
		}))
	}}
}
