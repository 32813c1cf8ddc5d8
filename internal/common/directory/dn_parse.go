package directory

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// plainKey is the short way for the usual DN: ASCII, single inner spaces, the usual attributes, nothing escaped.
func plainKey(text string) (Key, bool) {
	var seen byte
	for i := 0; i < len(text); i++ {
		start := i
		for ; i < len(text) && byteKind[text[i]] != 0; i++ {
			seen |= byteKind[text[i]]
		}
		if i == len(text) || text[i] != '=' || !isUsualAttribute(text[start:i]) {
			return "", false
		}
		for i++; i < len(text) && byteKind[text[i]] != 0; i++ {
			if seen |= byteKind[text[i]]; text[i] == ' ' && isGap(text[i-1]) {
				return "", false
			}
		}
		if isGap(text[i-1]) || (i < len(text) && (text[i] != ',' || i == len(text)-1)) {
			return "", false
		}
	}
	if seen&capital != 0 {
		text = strings.ToLower(text)
	}
	return Key(text), true
}

// isGap reports whether a plain value can neither end nor have a space after this byte.
func isGap(c byte) bool { return c == ' ' || c == '=' }

// isUsualAttribute is ignoresCase for a name in any case.
func isUsualAttribute(name string) bool {
	var small [3]byte
	if len(name) > len(small) {
		return false
	}
	for i := range len(name) {
		small[i] = name[i] | 0x20
	}
	return ignoresCase(string(small[:len(name)]))
}

// The kinds of byte that a plain value may have.
const ordinary, capital = 1, 2

var byteKind = func() (table [256]byte) {
	for c := byte(' '); c < 0x7f; c++ {
		switch {
		case 'A' <= c && c <= 'Z':
			table[c] = capital
		case strings.IndexByte(`"#+,;<=>\`, c) < 0:
			table[c] = ordinary
		}
	}
	return table
}()

func fullKey(text string) (Key, error) {
	if !isUTF8(text) {
		return "", errors.New("it is not UTF-8")
	}
	var rdns []string
	for rest := strings.TrimLeft(text, " "); rest != ""; {
		rdn, next, err := cutRDN(rest)
		if err != nil {
			return "", err
		}
		keys := make([]string, len(rdn))
		for i, ava := range rdn {
			keys[i] = ava.key()
		}
		slices.Sort(keys)
		rdns, rest = append(rdns, strings.Join(keys, "+")), next
	}
	return Key(strings.Join(rdns, ",")), nil
}

// cutRDN reads the first RDN and returns what follows its separator.
func cutRDN(text string) (rdn []AVA, rest string, err error) {
	for {
		name, after, found := strings.Cut(text, "=")
		if name = strings.Trim(name, " "); !found || !isAttributeName(name) {
			return nil, "", fmt.Errorf("expected attribute=value at %q", text)
		}
		value, after, err := cutDNValue(strings.TrimLeft(after, " "))
		if err != nil {
			return nil, "", err
		}
		rdn = append(rdn, AVA{name, value})
		switch {
		case after == "":
			return rdn, "", nil
		case after[0] == '+':
			text = after[1:]
		case after[0] != ',' && after[0] != ';':
			return nil, "", fmt.Errorf("expected a comma at %q", after)
		case strings.TrimLeft(after[1:], " ") == "":
			return nil, "", errors.New("it ends with a comma")
		default:
			return rdn, after[1:], nil
		}
	}
}

func cutDNValue(text string) (value, rest string, err error) {
	text, quoted := strings.CutPrefix(text, `"`)
	ends := `,+;"<>`
	if quoted {
		ends = `"`
	}
	var out []byte
	kept := 0 // trailing spaces count only when escaped
	for text != "" && strings.IndexByte(ends, text[0]) < 0 {
		c, width := text[0], 1
		if c == '\\' {
			if c, width = unescapeDN(text); width == 0 {
				return "", "", fmt.Errorf("bad escape at %q", text)
			}
		}
		if out = append(out, c); c != ' ' || width > 1 {
			kept = len(out)
		}
		text = text[width:]
	}
	switch {
	case quoted && text == "":
		return "", "", errors.New("a quote is not closed")
	case kept == 0:
		return "", "", errors.New("a value is empty")
	case !isUTF8(string(out)):
		return "", "", errors.New("a value is not UTF-8")
	case quoted:
		text = strings.TrimLeft(text[1:], " ")
	}
	return string(out[:kept]), text, nil
}

// unescapeDN reads the escape that starts text. The width is 0 if it is malformed.
func unescapeDN(text string) (c byte, width int) {
	if c, ok := hexEscape(text); ok {
		return c, 3
	}
	if len(text) > 1 && strings.IndexByte(` "#+,;<=>\?`, text[1]) >= 0 { // Samba escapes "?"
		return text[1], 2
	}
	return 0, 0
}

func hexEscape(text string) (byte, bool) {
	if len(text) < 3 {
		return 0, false
	}
	var c [1]byte
	_, err := hex.Decode(c[:], []byte(text[1:3]))
	return c[0], err == nil
}

// isAttributeName accepts a descriptor or a numeric OID.
func isAttributeName(name string) bool {
	if name == "" {
		return false
	}
	numeric := isDigit(name[0])
	for i := range len(name) {
		c := name[i]
		if numeric && !isDigit(c) && c != '.' {
			return false
		}
		if !numeric && !isLetter(c) && (i == 0 || (!isDigit(c) && c != '-' && c != '_')) {
			return false
		}
	}
	return true
}

func isLetter(c byte) bool { return c|0x20 >= 'a' && c|0x20 <= 'z' }
func isDigit(c byte) bool  { return c >= '0' && c <= '9' }
