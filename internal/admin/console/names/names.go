// Package names matches what someone types against people's names, as they mean it: in any order of words, and with or
// without accents. No upstream searches like that, so it only narrows the candidates.
package names

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"ldapd/internal/common/directory"
)

// Attributes are those that Match reads.
var Attributes = []string{"cn", "displayName", "mail"}

// Fit says how well an entry matches.
type Fit int

// The degrees of fit.
const (
	None Fit = iota
	// Partial has only the beginning of some word.
	Partial
	Whole
)

// Query is what was typed.
type Query struct {
	text  string
	words []string
}

// NewQuery takes a name, parts of one, or the beginning of a mail address.
func NewQuery(text string) Query { return Query{text, wordsOf(text)} }

// AsTyped passes the entries that spell the words as the query does, which the upstream finds quickly.
func (q Query) AsTyped() directory.Filter {
	return q.filter(split(q.text), func(word string) string { return "*" + word + "*" })
}

// AnySpelling passes every entry that can match, and may pass many more.
func (q Query) AnySpelling() directory.Filter { return q.filter(q.words, pattern) }

// filter needs no escapes for words, which have only letters and digits.
func (q Query) filter(words []string, pattern func(word string) string) directory.Filter {
	mail := directory.MustFilter("(mail=" + directory.EscapeFilterValue(q.text) + "*)")
	if len(words) == 0 {
		return mail
	}
	var terms []directory.Filter
	for _, word := range words {
		terms = append(terms, directory.MustFilter(strings.ReplaceAll("(|(cn=?)(displayName=?))", "?", pattern(word))))
	}
	return directory.Or(mail, directory.And(terms...))
}

// pattern keeps only the letters that bear no mark in any name.
func pattern(word string) string {
	kept := "*"
	for _, r := range word {
		if strings.ContainsRune("bfjmpqvx0123456789", r) || unicode.Is(unicode.Han, r) {
			kept += string(r) + "*"
		}
	}
	return kept
}

// Match judges an entry that has the Attributes.
func (q Query) Match(entry *directory.Entry) (best Fit) {
	for _, mail := range entry.Values("mail") {
		best = max(best, fitOf(strings.ToLower(q.text), strings.ToLower(mail)))
	}
	for _, name := range slices.Concat(entry.Values("cn"), entry.Values("displayName")) {
		best = max(best, q.matchName(name))
	}
	return best
}

func (q Query) matchName(name string) Fit {
	if len(q.words) == 0 {
		return None
	}
	have, worst := append(wordsOf(name), wordsOf(umlauts.Replace(strings.ToLower(name)))...), Whole
	for _, word := range q.words {
		best := None
		for _, own := range have {
			best = max(best, fitOf(word, own))
		}
		worst = min(worst, best)
	}
	if worst == None && strings.Contains(strings.Join(wordsOf(name), ""), strings.Join(q.words, "")) {
		return Partial // as in scripts that put no space between words
	}
	return worst
}

func fitOf(typed, own string) Fit {
	switch {
	case typed == own:
		return Whole
	case strings.HasPrefix(own, typed):
		return Partial
	}
	return None
}

var (
	umlauts = strings.NewReplacer("ä", "ae", "ö", "oe", "ü", "ue", "ø", "oe", "å", "aa")
	// strokes are the letters that Unicode does not take apart.
	strokes = strings.NewReplacer("ß", "ss", "ø", "o", "ł", "l", "đ", "d", "ð", "d", "ı", "i", "æ", "ae", "œ", "oe", "þ", "th", "'", "", "’", "")
)

// wordsOf returns the words of a text, in lower case and without marks.
func wordsOf(text string) []string {
	text = strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return r
	}, strings.ToLower(norm.NFKD.String(text)))
	return split(strokes.Replace(text))
}

func split(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}
