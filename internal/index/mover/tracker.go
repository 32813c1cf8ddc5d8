// Package mover remembers when a watched property of each user last changed, which is what
// sys_attr__is_mover asks. It keeps digests of the values in a file, so that a change made while
// ldapd was stopped is noticed at the next start.
package mover

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"
	"time"
)

// Tracker holds the state in memory. Only Save and SaveInBackground touch the file.
// Its methods are safe for concurrent use.
type Tracker struct {
	path       string
	properties []string

	mu      sync.Mutex
	users   map[string]user
	unsaved bool

	saving      sync.Mutex // held while the file is written; guards the rest
	lastFailure string
	restUntil   time.Time   // no background save starts earlier
	written     fs.FileInfo // the file as the last save left it
}

type user struct {
	changed int64 // Unix seconds; 0 if no change was ever seen
	// digests has digestSize bytes for each property.
	digests string
}

const digestSize = 8

// unseen stands for the digest of a property that was not watched before.
var unseen = string(make([]byte, digestSize))

// Open reads the state file, if there is one. A file that cannot be understood is an error, and
// since there is then no Tracker, nothing can overwrite it.
func Open(path string, properties []string) (*Tracker, error) {
	t := &Tracker{path: path, properties: properties, users: map[string]user{}}
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return t, nil
	}
	if err != nil {
		return nil, err
	}
	if t.users, err = decode(content, properties); err != nil {
		return nil, fmt.Errorf("%s: %w; restore the file, or remove it to start afresh", path, err)
	}
	return t, nil
}

// Observe takes a user's current values, a list for each watched property. Seeing a user or a
// property for the first time is not a change, and neither is the order of values.
func (t *Tracker) Observe(id string, values [][]string, now time.Time) {
	var digests []byte
	for _, list := range values {
		digests = appendDigest(digests, id, list)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	u, known := t.users[id]
	if known && u.digests == string(digests) {
		return
	}
	for i := 0; i < len(u.digests); i += digestSize {
		if was := u.digests[i : i+digestSize]; was != unseen && was != string(digests[i:i+digestSize]) {
			u.changed = now.Unix()
		}
	}
	u.digests = string(digests)
	t.users[id], t.unsaved = u, true
}

// appendDigest salts with the user, so that the file does not show who shares a value.
func appendDigest(digests []byte, id string, values []string) []byte {
	text := []byte(id)
	for _, value := range slices.Compact(slices.Sorted(slices.Values(values))) {
		text = append(binary.AppendUvarint(text, uint64(len(value))), value...)
	}
	sum := sha256.Sum256(text)
	return append(digests, sum[:digestSize]...)
}

// LastChange returns when a change to the user was last observed, or the zero time.
func (t *Tracker) LastChange(id string) time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	if changed := t.users[id].changed; changed != 0 {
		return time.Unix(changed, 0)
	}
	return time.Time{}
}

// Retain forgets the users who no longer exist.
func (t *Tracker) Retain(exists func(id string) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	before := len(t.users)
	maps.DeleteFunc(t.users, func(id string, _ user) bool { return !exists(id) })
	t.unsaved = t.unsaved || len(t.users) < before
}
