// Package scan is the scanning that all rule languages share: white space as it
// is pasted from a web page, words, quoted strings, numbers, and the limit on
// nesting.
//
// A parser asks a Scanner for what its grammar allows next. Errors are sticky:
// after the first, the scanner is at the end of its text and accepts nothing, so
// productions need not check for failure and loops end by themselves.
package scan

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"ldapd/rules/internal/tree"
)

// Scanner is a position in the text of a rule. Its methods skip white space
// before they look.
type Scanner struct {
	// Comment, if set, makes a line that starts with it white space.
	Comment string
	// Remark, if set, returns the length of the comment that rest starts with, or
	// 0. Such comments are white space too.
	Remark func(rest string) int

	text     string
	pos      int
	end      int // of the last token
	depth    int
	anyQuote bool
	err      *tree.Error
}

// Parse runs a grammar over the whole of text. It may run it twice, so the
// grammar must keep its state to itself.
func Parse(text string, grammar func(*Scanner) *tree.Rule) (*tree.Rule, error) {
	rule, err := (&Scanner{text: text}).run(grammar)
	if err == nil {
		return rule, nil
	}
	// A curly quote after a straight one is normally part of the value. Only
	// when that reading fails does it close the string.
	if strings.ContainsAny(text, singleQuotes+doubleQuotes) {
		if rule, again := (&Scanner{text: text, anyQuote: true}).run(grammar); again == nil {
			return rule, nil
		}
	}
	return nil, err
}

func (s *Scanner) run(grammar func(*Scanner) *tree.Rule) (*tree.Rule, *tree.Error) {
	rule := grammar(s)
	if s.Peek(")") {
		s.Fail(s.Next(), `this ")" closes nothing`, `remove it, or add the missing "("`)
	} else if !s.AtEnd() {
		s.Expected("the end of the rule", "join conditions with the language's \"and\" or \"or\"")
	}
	return rule, s.err
}

// IsSpace reports whether r separates tokens. That includes the invisible
// characters which come along when text is pasted.
func IsSpace(r rune) bool {
	return unicode.IsSpace(r) || r == '\u200b' || r == '\u2060' || r == '\ufeff'
}

// Pos returns where the next token starts.
func (s *Scanner) Pos() int {
	for {
		s.pos = len(s.text) - len(strings.TrimLeftFunc(s.text[s.pos:], IsSpace))
		n := s.commentLength()
		if n == 0 {
			return s.pos
		}
		s.pos += n
	}
}

func (s *Scanner) commentLength() int {
	rest := s.text[s.pos:]
	if s.Comment != "" && strings.HasPrefix(rest, s.Comment) {
		before := s.text[strings.LastIndexByte(s.text[:s.pos], '\n')+1 : s.pos]
		if line, _, _ := strings.Cut(rest, "\n"); strings.TrimFunc(before, IsSpace) == "" {
			return len(line)
		}
	}
	if s.Remark != nil {
		return s.Remark(rest)
	}
	return 0
}

// Rest returns the text from the next token on, for tokens that only one
// language has. Take consumes them.
func (s *Scanner) Rest() string { return s.text[s.Pos():] }

// Take consumes the first n bytes of Rest and returns their span.
func (s *Scanner) Take(n int) tree.Span {
	start := s.Pos()
	s.pos = min(start+n, len(s.text))
	s.end = s.pos
	return tree.Span{Start: start, End: s.end}
}

// Reset goes back to a position that Pos returned, unless the scanner has failed.
func (s *Scanner) Reset(pos int) {
	if s.err == nil {
		s.pos, s.end = pos, len(strings.TrimRightFunc(s.text[:pos], IsSpace))
	}
}

// Since returns the span from start to the end of the last token consumed.
func (s *Scanner) Since(start int) tree.Span {
	return tree.Span{Start: start, End: max(s.end, start)}
}

// AtEnd reports whether nothing is left.
func (s *Scanner) AtEnd() bool { return s.Rest() == "" }

// Peek reports whether symbol comes next.
func (s *Scanner) Peek(symbol string) bool { return strings.HasPrefix(s.Rest(), symbol) }

// Symbol consumes symbol if it comes next. Ask for "<=" before "<".
func (s *Scanner) Symbol(symbol string) bool {
	if !s.Peek(symbol) {
		return false
	}
	s.Take(len(symbol))
	return true
}

// Keyword consumes a phrase of whole words, such as "not in", if all of it comes
// next. Case is ignored.
func (s *Scanner) Keyword(phrase string) bool {
	pos, end := s.Pos(), s.end
	for want := range strings.FieldsSeq(phrase) {
		rest := s.Rest()
		if len(rest) < len(want) || !strings.EqualFold(rest[:len(want)], want) || wordLength(rest[len(want):], "") > 0 {
			s.pos, s.end = pos, end
			return false
		}
		s.Take(len(want))
	}
	return true
}

// Word consumes a run of letters, digits, underscores and the characters in
// extra. It returns "" if none comes next.
func (s *Scanner) Word(extra string) (string, tree.Span) {
	n := wordLength(s.Rest(), extra)
	if n == 0 {
		return "", tree.Span{Start: s.pos, End: s.pos}
	}
	span := s.Take(n)
	return s.text[span.Start:span.End], span
}

func wordLength(text, extra string) int {
	return len(text) - len(strings.TrimLeftFunc(text, func(r rune) bool {
		return unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r) || r == '_' || strings.ContainsRune(extra, r)
	}))
}

// Next returns the span of the next word, operator or character, and consumes nothing.
func (s *Scanner) Next() tree.Span {
	rest := s.Rest()
	n := wordLength(rest, ".")
	if n == 0 {
		n = len(rest) - len(strings.TrimLeft(rest, "=!<>~&|"))
	}
	if n == 0 {
		_, n = utf8.DecodeRuneInString(rest)
	}
	return tree.Span{Start: s.pos, End: s.pos + n}
}

// Text returns the text of a span.
func (s *Scanner) Text(span tree.Span) string { return s.text[span.Start:span.End] }

// Fail records an error, unless there is one already, and ends the scan.
func (s *Scanner) Fail(at tree.Span, message, suggestion string) {
	if s.err == nil {
		s.err = tree.NewError(s.text, at, message, suggestion)
	}
	s.pos = len(s.text)
}

// Failed reports whether an error has been recorded.
func (s *Scanner) Failed() bool { return s.err != nil }

// Expected fails at the next token, which is not what the grammar wanted. If the
// token is close to one of the words, that is suggested in place of suggestion.
func (s *Scanner) Expected(what, suggestion string, words ...string) {
	next := s.Next()
	if s.AtEnd() {
		s.Fail(tree.Span{Start: s.end, End: s.end}, "expected "+what+", but the rule ends", suggestion)
		return
	}
	if closest := tree.DidYouMean(s.Text(next), words...); closest != "" && wordLength(s.Rest(), "") > 0 {
		suggestion = closest
	}
	found := tree.Shown(s.Text(next))
	if strings.ContainsAny(s.Text(next), `"`+doubleQuotes) {
		found = "a double quote"
	} else if strings.ContainsAny(s.Text(next), `'`+singleQuotes) {
		found = "a single quote"
	}
	s.Fail(next, "expected "+what+", found "+found, suggestion)
}

// Expect consumes symbol, or fails.
func (s *Scanner) Expect(symbol string) {
	if !s.Symbol(symbol) {
		s.Expected(tree.Shown(symbol), "add "+tree.Shown(symbol)+" here")
	}
}
