package directory

import (
	"errors"
	"fmt"
	"strings"
)

// DN is a distinguished name that remembers its spelling. The zero value is the root.
type DN struct {
	text string
	key  Key
}

// AVA is one attribute and unescaped value of an RDN.
type AVA struct {
	Attribute, Value string
}

// ParseDN reads an RFC 4514 name, and the spaces, quotes and semicolons of older forms.
func ParseDN(text string) (DN, error) {
	if key, ok := plainKey(text); ok {
		return DN{text, key}, nil
	}
	key, err := fullKey(text)
	if err != nil {
		return DN{}, fmt.Errorf("%q %w: %w", text, ErrNotDN, err)
	}
	return DN{text, key}, nil
}

// ErrNotDN is in every error of ParseDN.
var ErrNotDN = errors.New("is not a DN")

// MustDN is ParseDN for constants. It panics on a bad name.
func MustDN(text string) DN {
	dn, err := ParseDN(text)
	if err != nil {
		panic(err)
	}
	return dn
}

// Rejoin returns the DN that gave this text and this key, without reading it again.
func Rejoin(text string, key Key) DN { return DN{text, key} }

// String returns the DN as it was spelt.
func (d DN) String() string { return d.text }

// Key returns what identifies the entry of this name.
func (d DN) Key() Key { return d.key }

// IsRoot reports whether the DN is empty.
func (d DN) IsRoot() bool { return d.key == "" }

// Equal reports whether both name the same entry on any server.
func (d DN) Equal(other DN) bool { return d.key == other.key }

// Within reports whether d is base or lies below it.
func (d DN) Within(base DN) bool { return d.key.Within(base.key) }

// Parent returns the DN without its first RDN. The root is its own parent.
func (d DN) Parent() DN {
	_, rest, _ := cutRDN(d.text)
	return DN{strings.TrimLeft(rest, " "), d.key.Parent()}
}

// RDN returns the first attribute and value of the first RDN.
func (d DN) RDN() AVA {
	if rdn, _, _ := cutRDN(d.text); len(rdn) > 0 {
		return rdn[0]
	}
	return AVA{}
}

// AVAs returns every attribute and value in the name, from left to right.
func (d DN) AVAs() []AVA {
	var all []AVA
	for rest := strings.TrimLeft(d.text, " "); rest != ""; {
		var rdn []AVA
		rdn, rest, _ = cutRDN(rest)
		all = append(all, rdn...)
	}
	return all
}

// Child returns the name of an entry below d. The value stays text, whatever it holds.
func (d DN) Child(attribute, value string) DN {
	child := DN{attribute + "=" + EscapeDNValue(value), Key(AVA{attribute, value}.key())}
	if d.IsRoot() {
		return child
	}
	return DN{child.text + "," + d.text, child.key + "," + d.key}
}

// Moved returns the name that d has once its ancestor from is renamed to. Other names are returned as they are.
func (d DN) Moved(from, to DN) DN {
	if !d.Within(from) {
		return d
	}
	if d.Equal(from) {
		return to
	}
	ancestor := d
	for !ancestor.Equal(from) {
		ancestor = ancestor.Parent()
	}
	return DN{
		text: d.text[:len(d.text)-len(ancestor.text)] + to.text,
		key:  d.key[:len(d.key)-len(from.key)] + to.key,
	}
}

// EscapeDNValue escapes an RDN value in hex, as slapd spells it.
func EscapeDNValue(value string) string {
	var out strings.Builder
	for i := range len(value) {
		c := value[i]
		atEdge := (i == 0 && (c == ' ' || c == '#')) || (i == len(value)-1 && c == ' ')
		if atEdge || c < ' ' || c == 0x7f || strings.IndexByte(`"+,;<=>\`, c) >= 0 {
			fmt.Fprintf(&out, `\%02X`, c)
		} else {
			out.WriteByte(c)
		}
	}
	return out.String()
}
