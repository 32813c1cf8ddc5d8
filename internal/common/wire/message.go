package wire

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
)

// Op is the tag of a message's operation.
type Op byte

// The operations of RFC 4511.
const (
	OpBind             Op = 0x60
	OpBindResponse     Op = 0x61
	OpUnbind           Op = 0x42
	OpSearch           Op = 0x63
	OpSearchEntry      Op = 0x64
	OpSearchDone       Op = 0x65
	OpModify           Op = 0x66
	OpModifyResponse   Op = 0x67
	OpAdd              Op = 0x68
	OpAddResponse      Op = 0x69
	OpDelete           Op = 0x4a
	OpDeleteResponse   Op = 0x6b
	OpRename           Op = 0x6c
	OpRenameResponse   Op = 0x6d
	OpCompare          Op = 0x6e
	OpCompareResponse  Op = 0x6f
	OpAbandon          Op = 0x50
	OpSearchReference  Op = 0x73
	OpExtended         Op = 0x77
	OpExtendedResponse Op = 0x78
	OpIntermediate     Op = 0x79
)

var requests = [256]struct {
	name     string
	response Op
}{
	OpBind: {"bind", OpBindResponse}, OpSearch: {"search", OpSearchDone}, OpModify: {"modify", OpModifyResponse},
	OpAdd: {"add", OpAddResponse}, OpDelete: {"delete", OpDeleteResponse}, OpRename: {"rename", OpRenameResponse},
	OpCompare: {"compare", OpCompareResponse}, OpExtended: {"extended", OpExtendedResponse},
}

// Response returns the operation that ends a request, or 0 if the request is not answered or o is not a request.
func (o Op) Response() Op { return requests[o].response }

// String names a request.
func (o Op) String() string {
	if name := requests[o].name; name != "" {
		return name
	}
	return fmt.Sprintf("operation %#x", byte(o))
}

// Message is one LDAP message whose operation is still encoded.
type Message struct {
	ID       int
	Op       Op
	Body     []byte
	Controls Controls
}

// Append encodes the message.
func (m Message) Append(b []byte) []byte {
	b, start := open(b, tagSequence)
	b = appendInteger(b, tagInteger, m.ID)
	b = appendElement(b, byte(m.Op), m.Body)
	return seal(m.Controls.append(b), start)
}

// TooLargeError refuses a message by its announced size, before any of it is stored.
type TooLargeError struct{ Size, Limit int }

func (e *TooLargeError) Error() string {
	return fmt.Sprintf("a message of %d bytes is over the limit of %d", e.Size, e.Limit)
}

// ReadMessage reads one message of at most limit bytes. Its Body is valid until the next read from r.
func ReadMessage(r *bufio.Reader, limit int) (Message, error) {
	content, err := readEnvelope(r, limit)
	if err != nil {
		return Message{}, err
	}
	d := decoder[[]byte]{rest: content}
	m := Message{ID: d.integer(tagInteger)}
	tag, body := d.next()
	m.Op, m.Body = Op(tag), body
	if d.at(tagControls) {
		m.Controls = decodeControls(&d)
	}
	return m, d.err()
}

func readEnvelope(r *bufio.Reader, limit int) ([]byte, error) {
	const longestHeader = 10
	head, err := r.Peek(2)
	if err == nil && head[0] == tagSequence && head[1] > longLength {
		head, err = r.Peek(min(2+int(head[1]-longLength), longestHeader))
	}
	if err != nil {
		return nil, err
	}
	start, size := header(head)
	switch {
	case head[0] != tagSequence || start == 0:
		return nil, ErrMalformed
	case size > limit:
		return nil, &TooLargeError{size, limit}
	}
	_, _ = r.Discard(start) // already peeked
	if size <= r.Size() {
		content, err := r.Peek(size)
		_, _ = r.Discard(len(content))
		return content, err
	}
	// Memory grows with what arrives, not with what is announced.
	var content bytes.Buffer
	_, err = io.CopyN(&content, r, int64(size))
	return content.Bytes(), err
}
