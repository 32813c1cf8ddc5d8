// Package wire reads and writes LDAP messages (RFC 4511). It works on the bytes in place, so that an entry or a
// control can pass from one connection to another unchanged and without being taken apart.
package wire

import (
	"errors"
	"math"
	"math/bits"
	"slices"
)

// ErrMalformed marks bytes that are not the LDAP they should be.
var ErrMalformed = errors.New("malformed LDAP message")

// The BER tags that LDAP uses, and the bits that context tags are built from.
const (
	tagBoolean    = 0x01
	tagInteger    = 0x02
	tagString     = 0x04
	tagEnumerated = 0x0a
	tagSequence   = 0x30
	tagSet        = 0x31

	contextual  = 0x80
	constructed = 0x20

	longLength = 0x80
)

// data is either form of bytes. Decoding a string yields substrings, which cost nothing and may be kept.
type data interface{ string | []byte }

// decoder reads a run of elements. After a fault every read yields nothing, so callers check once, at the end.
type decoder[T data] struct {
	rest   T
	failed bool
}

// header returns the sizes of an element's header and content. Both are 0 if the header is cut short or invalid.
// Lengths need not be minimal: AD always writes four bytes.
func header[T data](b T) (headerSize, contentSize int) {
	if len(b) < 2 {
		return 0, 0
	}
	if b[1] < longLength {
		return 2, int(b[1])
	}
	headerSize = 2 + int(b[1]-longLength)
	if headerSize == 2 || headerSize > len(b) {
		return 0, 0
	}
	var size uint64
	for i := 2; i < headerSize; i++ {
		if size = size<<8 | uint64(b[i]); size > math.MaxInt32 {
			return 0, 0
		}
	}
	return headerSize, int(size)
}

func (d *decoder[T]) more() bool { return len(d.rest) > 0 }

func (d *decoder[T]) at(tag byte) bool { return d.more() && d.rest[0] == tag }

func (d *decoder[T]) next() (tag byte, content T) {
	start, size := header(d.rest)
	if start == 0 || size > len(d.rest)-start {
		d.fail()
		return 0, d.rest
	}
	tag, content, d.rest = d.rest[0], d.rest[start:start+size], d.rest[start+size:]
	return tag, content
}

func (d *decoder[T]) take(want byte) T {
	tag, content := d.next()
	if tag != want {
		d.fail()
		return d.rest
	}
	return content
}

// enter returns a decoder for the elements inside the next one. Hand it back to leave.
func (d *decoder[T]) enter(tag byte) decoder[T] { return decoder[T]{rest: d.take(tag)} }

func (d *decoder[T]) leave(inner decoder[T]) {
	if inner.failed {
		d.fail()
	}
}

// integer reads a number from 0 to 2³¹-1, the only range that LDAP has.
func (d *decoder[T]) integer(tag byte) int {
	n, ok := parseInteger(d.take(tag))
	if !ok {
		d.fail()
	}
	return n
}

func parseInteger[T data](content T) (int, bool) {
	if len(content) == 0 || content[0] >= 0x80 {
		return 0, false
	}
	var n uint64
	for i := range len(content) {
		if n = n<<8 | uint64(content[i]); n > math.MaxInt32 {
			return 0, false
		}
	}
	return int(n), true
}

func (d *decoder[T]) boolean(tag byte) bool {
	content := d.take(tag)
	if len(content) != 1 {
		d.fail()
		return false
	}
	return content[0] != 0
}

func (d *decoder[T]) strings(tag byte) []string {
	var values []string
	list := d.enter(tag)
	for list.more() {
		values = append(values, string(list.take(tagString)))
	}
	d.leave(list)
	return values
}

func (d *decoder[T]) fail() { d.rest, d.failed = d.rest[:0], true }

func (d *decoder[T]) err() error {
	if d.failed {
		return ErrMalformed
	}
	return nil
}

func appendHeader(b []byte, tag byte, size int) []byte {
	if size < longLength {
		return append(b, tag, byte(size))
	}
	width := lengthWidth(size)
	b = append(b, tag, longLength|byte(width))
	for shift := 8 * (width - 1); shift >= 0; shift -= 8 {
		b = append(b, byte(size>>shift))
	}
	return b
}

func lengthWidth(size int) int { return (bits.Len(uint(size)) + 7) / 8 }

// elementSize returns the size of an element with its header.
func elementSize(contentSize int) int {
	if contentSize < longLength {
		return 2 + contentSize
	}
	return 2 + lengthWidth(contentSize) + contentSize
}

func appendElement[T data](b []byte, tag byte, content T) []byte {
	return append(appendHeader(b, tag, len(content)), content...)
}

func integerWidth(n int) int { return bits.Len(uint(n))/8 + 1 }

func appendInteger(b []byte, tag byte, n int) []byte {
	width := integerWidth(n)
	b = append(b, tag, byte(width))
	for shift := 8 * (width - 1); shift >= 0; shift -= 8 {
		b = append(b, byte(n>>shift))
	}
	return b
}

func appendBoolean(b []byte, tag byte, value bool) []byte {
	if value {
		return append(b, tag, 1, 0xff)
	}
	return append(b, tag, 1, 0)
}

func appendStrings(b []byte, tag byte, values []string) []byte {
	b, start := open(b, tag)
	for _, value := range values {
		b = appendElement(b, tagString, value)
	}
	return seal(b, start)
}

// open starts an element whose size is not yet known. Pass the position to seal once its content is appended.
func open(b []byte, tag byte) ([]byte, int) { return append(b, tag, 0), len(b) }

func seal(b []byte, start int) []byte {
	var room [6]byte
	head := appendHeader(room[:0], b[start], len(b)-start-2)
	return slices.Replace(b, start, start+2, head...)
}
