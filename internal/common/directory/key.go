package directory

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
)

// Key identifies an entry by its DN. Only what every server ignores is taken out of it, so entries that any server
// holds apart have different keys, and the server's own spelling of an entry always gives the same one. A name that
// someone else has spelt may have another key and still mean that entry: [Schema.Fold] tells.
//
// Commas, plus signs and equals signs in values are hex-escaped, so every comma in a key parts two RDNs.
type Key string

// Parent returns the key without its first RDN. The root is its own parent.
func (k Key) Parent() Key {
	_, parent, _ := strings.Cut(string(k), ",")
	return Key(parent)
}

// Within reports whether k is base or lies below it.
func (k Key) Within(base Key) bool {
	if base == "" || k == base {
		return true
	}
	cut := len(k) - len(base)
	return cut > 0 && k[cut-1] == ',' && k[cut:] == base
}

// Loose returns the key with [Normalize] applied to its values, which names that look alike share.
// The identifiers of virtual groups and the mover's file derive from it, so it must not change.
func (k Key) Loose() Key {
	if k.isPlain() {
		return k
	}
	return k.rewrite(func(a AVA) AVA { return AVA{shortName(a.Attribute), Normalize(a.Value)} })
}

// isPlain reports whether the key is ASCII without capitals, escapes or runs of spaces, and has the usual attributes.
func (k Key) isPlain() bool {
	start := 0
	for i := range len(k) {
		switch c := k[i]; {
		case byteKind[c] == ordinary && c != ' ':
		case c == ',' || c == '+':
			start = i + 1
		case c == '=':
			if !ignoresCase(string(k[start:i])) {
				return false
			}
		case c >= unicode.MaxASCII || c == '\\' || byteKind[c] == capital || c == ' ' && i > 0 && k[i-1] == ' ':
			return false
		}
	}
	return true
}

// rewrite applies a change to each attribute and value.
func (k Key) rewrite(change func(AVA) AVA) Key {
	rdns := strings.Split(string(k), ",")
	for i, rdn := range rdns {
		parts := strings.Split(rdn, "+")
		for j, part := range parts {
			attribute, escaped, _ := strings.Cut(part, "=")
			a := change(AVA{attribute, unescapeHex(escaped)})
			parts[j] = a.Attribute + "=" + EscapeDNValue(a.Value)
		}
		slices.Sort(parts)
		rdns[i] = strings.Join(parts, "+")
	}
	return Key(strings.Join(rdns, ","))
}

func unescapeHex(text string) string {
	out := make([]byte, 0, len(text))
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '\\' {
			c, _ = hexEscape(text[i:])
			i += 2
		}
		out = append(out, c)
	}
	return string(out)
}

func (a AVA) key() string {
	attribute, value := strings.ToLower(a.Attribute), a.Value
	// "I" and a dot above compose to "İ", but "i" and the dot do not.
	if ignoresCase(attribute) && !strings.Contains(value, "\u0307") {
		value = mapRunes(lowerEverywhere, value)
	}
	return attribute + "=" + EscapeDNValue(value)
}

func shortName(attribute string) string { return cmp.Or(longNames[attribute], attribute) }

var longNames = map[string]string{
	"commonname": "cn", "2.5.4.3": "cn", "surname": "sn", "2.5.4.4": "sn", "countryname": "c", "2.5.4.6": "c",
	"localityname": "l", "2.5.4.7": "l", "stateorprovincename": "st", "2.5.4.8": "st",
	"organizationname": "o", "2.5.4.10": "o", "organizationalunitname": "ou", "2.5.4.11": "ou",
	"userid": "uid", "0.9.2342.19200300.100.1.1": "uid", "domaincomponent": "dc", "0.9.2342.19200300.100.1.25": "dc",
}

// ignoresCase knows the usual naming attributes. Any other may be case-exact.
func ignoresCase(attribute string) bool {
	switch attribute {
	case "cn", "ou", "dc", "uid", "o", "c", "l", "st", "sn":
		return true
	}
	return false
}

func lowerEverywhere(r rune) rune {
	if commonCapitals.has(r) {
		return unicode.ToLower(r)
	}
	return r
}

// commonCapitals holds the capitals that all servers lower, and lower alike.
var commonCapitals = runes{
	{0x0041, 0x005A}, {0x00C0, 0x012E}, {0x0132, 0x017D}, {0x0386, 0x03AB}, {0x0401, 0x040C}, {0x040E, 0x042F},
	{0x0490, 0x04BE}, {0x0531, 0x0556}, {0x1E00, 0x1E94}, {0x1EA0, 0x1EF8}, {0xFF21, 0xFF3A},
}
