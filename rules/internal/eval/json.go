package eval

import (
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

// documents compares JSON, by containment or for equality.
func (c operation) documents(wanted []document) matcher {
	prepare, _ := c.preparer()
	return matcher{pass: func(e *context, v *item) Truth {
		held, ok := parseJSON(v.text)
		if !ok {
			return e.unreadable(v, "JSON")
		}
		return truthOf(slices.ContainsFunc(wanted, func(part document) bool {
			return held.contains(part, prepare) && (c.op != tree.Equal || part.contains(held, prepare))
		}))
	}}
}
