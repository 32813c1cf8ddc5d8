package spelling

import (
	"iter"
	"strings"
	"unicode/utf8"
)

const (
	// patience is how many pairs of letters one Speller compares in all: about a second's work.
	patience = 400_000_000
	// maxLength leaves out values that nobody types.
	maxLength = 256
)

// Match is the value that is most like a word.
type Match struct {
	Text string
	// Close is set if the word could be a slip of the fingers.
	Close bool
}

// Speller searches values that may be very many, for words that may be too. Once its patience
// is used up it finds nothing. It is for one goroutine.
type Speller struct {
	left int
	row  []int
}

// NewSpeller returns a Speller with all its patience.
func NewSpeller() *Speller { return &Speller{left: patience} }

// Nearest returns the value that is the fewest edits from word, ignoring case. Of equally near
// ones it takes the first in byte order, so the answer does not depend on the order of values.
func (s *Speller) Nearest(word string, values iter.Seq[string]) (Match, bool) {
	return s.search(word, values, false)
}

// NearestPart is Nearest for a word that may stand anywhere in a value.
func (s *Speller) NearestPart(word string, values iter.Seq[string]) (Match, bool) {
	return s.search(word, values, true)
}

func (s *Speller) search(word string, values iter.Seq[string], anywhere bool) (Match, bool) {
	if s.left <= 0 || len(word) > maxLength {
		return Match{}, false
	}
	letters := []rune(strings.ToLower(word))
	best, least := "", 2*maxLength
	for value := range values {
		if value == "" || len(value) > maxLength || !utf8.ValidString(value) {
			continue
		}
		if d := s.distance(letters, strings.ToLower(value), anywhere, least); d < least || d == least && value < best {
			best, least = value, d
		}
	}
	return Match{best, least <= min((len(letters)+1)/3, 3)}, best != ""
}

// distance counts edits, and stops early with more than limit. It is not the library's, which can
// neither stop nor skip the ends of a value.
func (s *Speller) distance(word []rune, value string, anywhere bool, limit int) int {
	const overhead = 50 // of fetching a value, in comparisons
	s.left -= overhead
	s.row = s.row[:0]
	for i := range len(word) + 1 {
		s.row = append(s.row, i)
	}
	row, best := s.row, len(word)
	for _, letter := range value {
		s.left -= len(word)
		diagonal := row[0]
		if !anywhere {
			row[0]++
		}
		lowest := row[0]
		for i, own := range word {
			if own != letter {
				diagonal++
			}
			diagonal, row[i+1] = row[i+1], min(diagonal, row[i]+1, row[i+1]+1)
			lowest = min(lowest, row[i+1])
		}
		if lowest > limit {
			return lowest
		}
		best = min(best, row[len(word)])
	}
	if anywhere {
		return best
	}
	return row[len(word)]
}
