package directory

import (
	"cmp"
	"math/bits"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Normalize makes text that looks alike identical: compatibility forms, case and runs of spaces do not count. It suits
// a search box, but never says that two names are one: [Schema.FoldText] does. It must not change, because the
// identifiers of groups and the mover's file derive from it.
func Normalize(value string) string { return trimmed(lower(value)) }

func lower(value string) string {
	if isASCII(value) {
		return strings.ToLower(value)
	}
	return norm.NFKC.String(strings.ToLower(norm.NFKC.String(value)))
}

func trimmed(value string) string { return strings.Trim(squeeze(value), " ") }

// squeeze turns each run of spaces into one.
func squeeze(value string) string {
	for strings.Contains(value, "  ") {
		value = strings.ReplaceAll(value, "  ", " ")
	}
	return value
}

func isASCII(value string) bool {
	for i := range len(value) {
		if value[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// isUTF8 is as lenient as slapd, which goes by the first definition of UTF-8: it also takes surrogates, which old
// Java and MySQL clients write for an emoji, and sequences of up to six bytes.
func isUTF8(value string) bool {
	if utf8.ValidString(value) {
		return true
	}
	for value != "" {
		r, size := utf8.DecodeRuneInString(value)
		if r == utf8.RuneError && size == 1 {
			size = bits.LeadingZeros8(^value[0])
			if size < 3 || size > min(6, len(value)) || !isLongSequence(value[:size]) {
				return false
			}
		}
		value = value[size:]
	}
	return true
}

// isLongSequence reports whether the bytes encode a number that no fewer could.
func isLongSequence(sequence string) bool {
	n := uint(sequence[0] & (0x7f >> len(sequence)))
	for _, c := range []byte(sequence[1:]) {
		if utf8.RuneStart(c) {
			return false
		}
		n = n<<6 | uint(c&0x3f)
	}
	return bits.Len(n) > 5*len(sequence)-4
}

// mapRunes is strings.Map, but keeps the bytes that are not UTF-8, which tell names apart too.
func mapRunes(mapping func(rune) rune, value string) string {
	out := make([]byte, 0, len(value))
	for value != "" {
		r, size := utf8.DecodeRuneInString(value)
		if r == utf8.RuneError {
			out = append(out, value[:size]...)
		} else if r = mapping(r); r >= 0 {
			out = utf8.AppendRune(out, r)
		}
		value = value[size:]
	}
	return string(out)
}

// runes is a set of characters: the first and last of each range, in ascending order.
type runes [][2]rune

func (set runes) has(r rune) bool {
	_, found := slices.BinarySearchFunc(set, r, func(span [2]rune, r rune) int {
		return cmp.Compare(min(max(r, span[0]), span[1]), r)
	})
	return found
}
