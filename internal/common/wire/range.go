package wire

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"strings"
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
			return AppendAttribute(b, name, read(0, count))
		}
		// AD marks an attribute that it cut short by also returning it with no values.
		b, asked = AppendAttribute(b, name, nil), &Range{Last: count}
	}
	if asked.First >= count {
		return b
	}
	last := min(asked.Last, asked.First+MaxRange-1, count-1)
	end := strconv.Itoa(last)
	if last == count-1 {
		end = "*"
	}
	return AppendAttribute(b, name+";range="+strconv.Itoa(asked.First)+"-"+end, read(asked.First, last+1))
}

// Ranged returns an attribute's values, whatever range they come in. next is where the next one starts, or 0 after the last.
func (e Entry) Ranged(attribute string) (values []string, next int) {
	for a := range e.Joined().All() {
		if name, r, ranged := CutRange(string(a.Name)); strings.EqualFold(name, attribute) {
			if values = append(values, a.Values()...); ranged && !r.Open {
				next = r.Last + 1
			}
		}
	}
	return values, next
}

// IsCutShort reports whether an attribute comes as a range.
func (e Entry) IsCutShort(attribute string) bool {
	for a := range e.All() {
		if name, options, _ := bytes.Cut(a.Name, []byte(";")); len(options) > 0 && strings.EqualFold(string(name), attribute) {
			if _, _, ranged := CutRange(string(a.Name)); ranged {
				return true
			}
		}
	}
	return false
}

// Completed returns an entry with all of an attribute's values under its plain name. read gives the entry's part for a description.
func (e Entry) Completed(attribute string, read func(description string) (Entry, error)) (Entry, error) {
	values, next := e.Ranged(attribute)
	for from := 0; next > 0; {
		if next <= from {
			return e, fmt.Errorf("the upstream's ranges of %s on %q do not advance", attribute, e.DN)
		}
		part, err := read(fmt.Sprintf("%s;range=%d-*", attribute, next))
		if err != nil {
			return e, err
		}
		more, after := part.Ranged(attribute)
		values, from, next = append(values, more...), next, after
	}
	out := Entry{DN: e.DN, Controls: e.Controls}
	for a := range e.Joined().All() {
		if name, _, _ := CutRange(string(a.Name)); !strings.EqualFold(name, attribute) {
			out.Attributes = append(out.Attributes, a.Whole...)
		}
	}
	out.Attributes = AppendAttribute(out.Attributes, attribute, values)
	return out, nil
}
