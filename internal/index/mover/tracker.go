// Package mover remembers when a watched property of each user last changed, which is what
// sys_attr__is_mover asks. It keeps digests of the values in a file, so that a change made while
// ldapd was stopped is noticed at the next start.
package mover

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"time"
)

// Tracker holds the state in memory. Only Save and SaveInBackground touch the file.
// Its methods are safe for concurrent use.
type Tracker struct {
	path string
	// properties has each one twice: for its values, and with entriesMark for the entries that those name.
	properties []string

	mu      sync.Mutex
	users   map[string]user
	unsaved bool
	movers  map[string]int64 // nil until they are asked for again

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

const digestSize, entriesMark = 8, " (entries)"

// unseen stands for the digest of a property that was not watched before.
var unseen = string(make([]byte, digestSize))

// Open reads the state file, if there is one. A file that cannot be understood is an error, and
// since there is then no Tracker, nothing can overwrite it.
func Open(path string, properties []string) (*Tracker, error) {
	t := &Tracker{path: path, users: map[string]user{}}
	for _, property := range properties {
		t.properties = append(t.properties, property, property+entriesMark)
	}
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return t, nil
	}
	if err != nil {
		return nil, err
	}
	if t.users, err = decode(content, t.properties); err != nil {
		return nil, fmt.Errorf("%s: %w; restore the file, or remove it to start afresh", path, err)
	}
	return t, nil
}

// Property is what a user has of a watched one.
type Property struct {
	Values []string
	// Entries are the identifiers of the entries that the values name. It is nil unless all of those are known.
	Entries []string
}

// Observe takes a user's current properties. Seeing a user or a property for the first time is not a change, and neither
// is the order of values, or another name for the same entry.
func (t *Tracker) Observe(id string, properties []Property, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	u, known := t.users[id]
	if !known {
		u.digests = strings.Repeat(unseen, len(t.properties))
	}
	var digests strings.Builder
	for i, p := range properties {
		was := u.digests[2*i*digestSize:]
		oldValues, oldEntries := was[:digestSize], was[digestSize:2*digestSize]
		values, entries := digest(id, p.Values), unseen
		if p.Entries != nil {
			entries = digest(id, p.Entries)
		} else if values == oldValues { // the entry is renamed, and the reference has yet to follow
			entries = oldEntries
		}
		if oldValues != unseen && oldValues != values && (entries == unseen || entries != oldEntries) {
			u.changed, t.movers = now.Unix(), nil
		}
		digests.WriteString(values + entries)
	}
	if !known || u.digests != digests.String() {
		u.digests = digests.String()
		t.users[id], t.unsaved = u, true
	}
}

// digest salts with the user, so that the file does not show who shares a value.
func digest(id string, values []string) string {
	text := []byte(id)
	for _, value := range slices.Compact(slices.Sorted(slices.Values(values))) {
		text = append(binary.AppendUvarint(text, uint64(len(value))), value...)
	}
	sum := sha256.Sum256(text)
	return string(sum[:digestSize])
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

// Movers returns the last change of at least those who have had one since a time, in Unix seconds. The map never changes.
func (t *Tracker) Movers(since time.Time) map[string]int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.movers == nil {
		t.movers = map[string]int64{}
		for id, u := range t.users {
			if u.changed >= since.Unix() {
				t.movers[id] = u.changed
			}
		}
	}
	return t.movers
}

// Learn takes in the Movers of another copy, whose clock is so far behind.
func (t *Tracker) Learn(movers map[string]int64, behind time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for id, changed := range movers {
		if changed += int64(behind.Round(time.Second) / time.Second); changed > t.users[id].changed {
			t.users[id] = user{changed, cmp.Or(t.users[id].digests, strings.Repeat(unseen, len(t.properties)))}
			t.unsaved, t.movers = true, nil
		}
	}
}

// Retain forgets the users who no longer exist.
func (t *Tracker) Retain(exists func(id string) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	before := len(t.users)
	maps.DeleteFunc(t.users, func(id string, _ user) bool { return !exists(id) })
	t.unsaved = t.unsaved || len(t.users) < before
}
