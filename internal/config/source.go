package config

import (
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"
)

// source is the text of a file. Positions in it are worked out only when a fault needs one.
type source struct {
	digest     string // see Config.Identity
	text       string
	spots      func() map[string]spot
	lineStarts func() []int
}

func newSource(text string) *source {
	return &source{
		text:       text,
		spots:      sync.OnceValue(func() map[string]spot { return locate(text) }),
		lineStarts: sync.OnceValue(func() []int { return lineStarts(text) }),
	}
}

func lineStarts(text string) []int {
	starts := []int{0}
	for i := range len(text) {
		if text[i] == '\n' {
			starts = append(starts, i+1)
		}
	}
	return starts
}

// find returns the spot of a setting or, if the file leaves it out, of the nearest table above it.
func (s *source) find(path string) (spot, bool) {
	for path != "" {
		if found, ok := s.spots()[path]; ok {
			return found, true
		}
		path = path[:max(strings.LastIndexAny(path, ".["), 0)]
	}
	return spot{}, false
}

// lineAt returns the number of the line that holds an offset, and the offsets of its two ends.
func (s *source) lineAt(offset int) (number, start, end int) {
	number, _ = slices.BinarySearch(s.lineStarts(), offset+1)
	start = s.lineStarts()[number-1]
	line, _, _ := strings.Cut(s.text[start:], "\n")
	return number, start, start + len(line)
}

// offsetInString turns an offset in the value of the TOML string at start into one in the file.
func (s *source) offsetInString(start, offset int) int {
	quote := openingQuote(s.text[start:])
	at := start + len(quote)
	if len(quote) == 3 && strings.HasPrefix(s.text[at:], "\n") {
		at++
	}
	for at < len(s.text) {
		written, meant := 1, 1
		if quote != "" && quote[0] == '"' && s.text[at] == '\\' {
			written, meant = escapeLength(s.text[at:])
		}
		if offset < meant {
			break
		}
		at, offset = at+written, offset-meant
	}
	return min(at, len(s.text))
}

// escapeLength returns the bytes that the escape at the start of text takes, and stands for.
func escapeLength(text string) (written, meant int) {
	if rest := strings.TrimLeft(text[1:], " \t\n"); len(rest) < len(text)-1 {
		return len(text) - len(rest), 0
	}
	for letter, digits := range map[string]int{`\x`: 2, `\u`: 4, `\U`: 8} {
		if strings.HasPrefix(text, letter) && len(text) >= 2+digits {
			code, _ := strconv.ParseInt(text[2:2+digits], 16, 32)
			return 2 + digits, utf8.RuneLen(rune(code))
		}
	}
	return 2, 1
}
