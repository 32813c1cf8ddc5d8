package virtual

import (
	"math"
	"strconv"
	"strings"

	"ldapd/internal/common/wire"
)

// MaxRange is how many values of one attribute Active Directory returns at a time (its MaxValRange).
const MaxRange = 1500

// Range is the "range=First-Last" option by which AD gives a long attribute in parts.
type Range struct {
	First, Last int
	Open        bool // written with "*": up to the last value
}

// CutRange splits "member;range=0-*" into the name and the range.
func CutRange(description string) (name string, r Range, ok bool) {
	name, option, _ := strings.Cut(description, ";")
	span, isRange := strings.CutPrefix(strings.ToLower(option), "range=")
	if !isRange {
		return description, Range{}, false
	}
	first, last, _ := strings.Cut(span, "-")
	from, fromErr := strconv.ParseUint(first, 10, 31)
	if last == "*" {
		return name, Range{int(from), math.MaxInt32, true}, fromErr == nil
	}
	to, toErr := strconv.ParseUint(last, 10, 31)
	return name, Range{First: int(from), Last: int(to)}, fromErr == nil && toErr == nil && from <= to
}

// AppendRange encodes the part of an attribute that AD would return. asked is nil if the client named no range.
// The attribute has count values, and read returns those from one index up to another.
func AppendRange(b []byte, name string, asked *Range, count int, read func(from, to int) []string) []byte {
	if asked == nil {
		if count <= MaxRange {
			return wire.AppendAttribute(b, name, read(0, count))
		}
		// AD marks an attribute that it cut short by also returning it with no values.
		b, asked = wire.AppendAttribute(b, name, nil), &Range{Last: count}
	}
	if asked.First >= count {
		return b
	}
	last := min(asked.Last, asked.First+MaxRange-1, count-1)
	end := strconv.Itoa(last)
	if last == count-1 {
		end = "*"
	}
	return wire.AppendAttribute(b, name+";range="+strconv.Itoa(asked.First)+"-"+end, read(asked.First, last+1))
}
