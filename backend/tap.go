package backend

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

const (
	maxReplySize  = 1 << 30 // a stored group may have millions of members
	tapBufferSize = 64 << 10
)

// entryTap sits between a socket and go-ldap, and takes search entries out of the
// stream. go-ldap builds a tree with several allocations for each element of a
// message, which would be most of the cost of a load. It still gets all the rest.
type entryTap struct {
	net.Conn
	replies *bufio.Reader
	skip    func(error) // reports an entry whose name cannot be read
	passing []byte      // what go-ldap has yet to read of a message

	mu      sync.Mutex
	entries []*directory.Entry
	fault   error
}

func newEntryTap(socket net.Conn, skip func(error)) *entryTap {
	return &entryTap{Conn: socket, skip: skip, replies: bufio.NewReaderSize(socket, tapBufferSize)}
}

func (t *entryTap) Read(p []byte) (int, error) {
	for len(t.passing) == 0 {
		message, err := wire.ReadMessage(t.replies, maxReplySize)
		if err != nil {
			return 0, err
		}
		if message.Op == wire.OpSearchEntry && !slices.ContainsFunc(message.Controls, isSyncState) {
			t.keep(decodeEntry(message))
		} else {
			t.passing = message.Append(nil)
		}
	}
	n := copy(p, t.passing)
	t.passing = t.passing[n:]
	return n, nil
}

// isSyncState marks the entries of a syncrepl stream, which answer no request.
func isSyncState(control wire.Control) bool { return control.OID == ldap.ControlTypeSyncState }

func decodeEntry(message wire.Message) (*directory.Entry, error) {
	encoded, err := wire.SplitEntry(message)
	if err != nil {
		return nil, err
	}
	return encoded.Decode()
}

func (t *entryTap) keep(entry *directory.Entry, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case err == nil:
		t.entries = append(t.entries, entry)
	case errors.Is(err, directory.ErrNotDN): // or whoever can create one entry could stop every load
		t.skip(err)
	case t.fault == nil:
		t.fault = fmt.Errorf("%w: %w", errUnusable, err)
	}
}

// take returns the entries since the last call, with an error if one was unreadable.
func (t *entryTap) take() ([]*directory.Entry, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	entries, fault := t.entries, t.fault
	t.entries, t.fault = nil, nil
	return entries, fault
}
