package sorting

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// manner is the server's way to sort, with the functions that go with it.
type manner struct {
	directory.Sorting
	// text returns how text is prepared under an ordering rule, or nil if as for equality.
	text func(profile *directory.Profile, rule string) func(string) string
	// position finds a view's target, counting from 1, in a list that is not empty.
	position func(offset, count, length int) (int, wire.Code)
}

var (
	texts = map[directory.TextOrder]func(*directory.Profile, string) func(string) string{
		directory.ByNamedLanguage: ds389Text,
		directory.AsInADictionary: func(*directory.Profile, string) func(string) string { return asInADictionary() },
		directory.ByCapitals:      sambaText,
	}
	positions = map[directory.Offsets]func(offset, count, length int) (int, wire.Code){
		directory.FromOne: slapdPosition, directory.FromZero: ds389Position, directory.Rounded: adPosition,
	}
)

func mannerOf(profile *directory.Profile) *manner {
	return &manner{profile.Sorting, texts[profile.Sorting.Text], positions[profile.Sorting.Offsets]}
}

// collation orders the values of one attribute.
type collation struct {
	prepare func(value string) string
	compare func(a, b string) int
}

func (m *manner) collationFor(profile *directory.Profile, kind *directory.AttributeType, rule string) collation {
	c := collation{func(value string) string { return value }, strings.Compare}
	if kind == nil || kind.Equality == nil {
		return c
	}
	matching := cmp.Or(profile.Schema.Rule(rule), kind.Equality)
	if c.compare = matching.Compare; m.KeepsNormalForm {
		matching = kind.Equality
	}
	c.prepare = func(value string) string {
		normal, _ := matching.Normalize(value)
		return normal
	}
	if m.text != nil && kind.Kind == directory.KindString {
		if prepare := m.text(profile, rule); prepare != nil {
			c.prepare = prepare
		}
	}
	return c
}

// asInADictionary is Unicode's default order. It stands in for every language's own.
func asInADictionary() func(string) string {
	collator, buffer := collate.New(language.Und, collate.IgnoreCase), new(collate.Buffer)
	return func(value string) string {
		buffer.Reset()
		return string(collator.KeyFromString(buffer, value))
	}
}

func ds389Text(_ *directory.Profile, rule string) func(string) string {
	const languages = "2.16.840.1.113730.3.3.2."
	if strings.HasPrefix(rule, languages) {
		return asInADictionary()
	}
	return nil
}

// sambaText compares capitals. Before 4.21 it takes bytes as signed, which puts all that is not ASCII first.
func sambaText(profile *directory.Profile, _ string) func(string) string {
	var major, minor int
	_, _ = fmt.Sscanf(profile.RootDSE.First("vendorVersion"), "%d.%d", &major, &minor) // a server that does not tell is old
	signed := cmp.Or(cmp.Compare(major, 4), cmp.Compare(minor, 21)) < 0
	return func(value string) string {
		text := []byte(strings.ToUpper(strings.Join(strings.Fields(value), " ")) + "\x00")
		for i := 0; signed && i < len(text); i++ {
			text[i] ^= 0x80
		}
		return string(text)
	}
}

func slapdPosition(offset, count, length int) (int, wire.Code) {
	switch {
	case offset == count:
		return length, wire.Success
	case offset == 1:
		return 1, wire.Success
	case count == 0 && offset <= length:
		return offset, wire.Success
	case offset > count:
		return 0, wire.ViewOutOfRange
	}
	return length * offset / count, wire.Success
}

func ds389Position(offset, count, length int) (int, wire.Code) {
	switch index := max(offset-1, 0); {
	case count == 0:
		return min(index+1, length), wire.Success
	case index >= count:
		return length, wire.Success
	default:
		return length*index/count + 1, wire.Success
	}
}

func adPosition(offset, count, length int) (int, wire.Code) {
	switch {
	case offset == 0 && count != 0:
		return 0, wire.ViewOutOfRange
	case count == 0 && offset != 0:
		return min(offset, length), wire.Success
	case count == 1 && offset > 1:
		return 1, wire.Success
	case offset >= count:
		return length, wire.Success
	}
	return 1 + int(math.Round(float64(offset-1)/float64(count-1)*float64(length-1))), wire.Success
}
