package tree

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// Error is a fault at a place in a rule.
type Error struct {
	// Text is the whole rule, and Start and End are the bytes at fault.
	Text       string `json:"-"`
	Start, End int    `json:"-"`
	// Line and Column count from 1. Columns are characters.
	Line   int `json:"line"`
	Column int `json:"column"`
	// Message says what is wrong, and Suggestion, if set, how to mend it.
	Message    string `json:"message"`
	Suggestion string `json:"suggestion,omitempty"`
}

// NewError places a message in the text of a rule.
func NewError(text string, at Span, message, suggestion string) *Error {
	start := min(max(at.Start, 0), len(text))
	end := min(max(at.End, start), len(text))
	before := text[:start]
	return &Error{
		Text: text, Start: start, End: end,
		Line:    1 + strings.Count(before, "\n"),
		Column:  1 + utf8.RuneCountInString(before[strings.LastIndexByte(before, '\n')+1:]),
		Message: message, Suggestion: suggestion,
	}
}

// Error returns the place, the message and the suggestion on one line.
func (e *Error) Error() string {
	line := fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, e.Message)
	if e.Suggestion != "" {
		line += "; " + e.Suggestion
	}
	return printable(line)
}

// Detail returns Error and, below it, Caret.
func (e *Error) Detail() string { return e.Error() + "\n" + e.Caret() }

// shownAround is how many characters Caret shows on either side of a fault.
const shownAround = 60

// Caret returns two lines: the text around the fault, and marks under it.
func (e *Error) Caret() string {
	start := min(max(e.Start, 0), len(e.Text))
	before := []rune(printable(e.Text[strings.LastIndexByte(e.Text[:start], '\n')+1 : start]))
	if len(before) > shownAround {
		before = append([]rune("..."), before[len(before)-shownAround:]...)
	}
	line, _, _ := strings.Cut(e.Text[start:], "\n")
	rest := []rune(printable(strings.TrimSuffix(line, "\r")))
	marked := min(utf8.RuneCountInString(line[:min(max(e.End-start, 0), len(line))]), len(rest), shownAround)
	if len(rest) > marked+shownAround {
		rest = append(rest[:marked+shownAround], []rune("...")...)
	}
	return string(before) + string(rest) + "\n" +
		strings.Repeat(" ", cells(before)) + strings.Repeat("^", max(cells(rest[:marked]), 1))
}

// printable replaces, one for one, the characters that would act on a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case !unicode.IsGraphic(r):
			return utf8.RuneError
		}
		return r
	}, text)
}

// cells returns the width of text on a terminal.
func cells(text []rune) int {
	n := 0
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.Is(unicode.Mn, r):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			n += 2
		default:
			n++
		}
	}
	return n
}
