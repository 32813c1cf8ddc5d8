package backend

import (
	"context"
	"hash/maphash"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/internal/common/directory"
)

const (
	modifyTimestamp = "modifyTimestamp"

	// timestampSlack covers whole-second stamps, and writes that are stamped a
	// moment before they can be read.
	timestampSlack = 2 * time.Second
	// maxClockLead is how far ahead a stamp may be and still say what time it is.
	maxClockLead = 5 * time.Minute
	// maxRepeats bounds the entries that a poll reports only because they may have changed twice in one second.
	maxRepeats = 200
)

// timestampWatcher polls for entries whose modifyTimestamp is new. It works on
// any server, and cannot see deletes.
type timestampWatcher struct {
	server *Server
	root   directory.DN
	id     string
	clock  *serverClock
	since  time.Time
	seen   map[uint64]struct{} // the versions in the load or the last poll: polls overlap
	seed   maphash.Seed
}

func watchTimestamps(s *Server, root directory.DN, id string) *timestampWatcher {
	clock := &serverClock{known: &s.endpoint.newest}
	return &timestampWatcher{server: s, root: root, id: id, clock: clock, since: time.Now(), seen: map[uint64]struct{}{}, seed: maphash.MakeSeed()}
}

func (w *timestampWatcher) loaded(entry *directory.Entry) {
	w.clock.observe(entry.First(modifyTimestamp), time.Now())
	w.seen[w.version(entry)] = struct{}{}
}

func (w *timestampWatcher) version(entry *directory.Entry) uint64 {
	return maphash.Comparable(w.seed, [...]string{entry.First(w.id), string(entry.DN.Key()), entry.First(modifyTimestamp), entry.First(entryCSN)})
}

func (w *timestampWatcher) changes(ctx context.Context) (Batch, error) {
	batch := Batch{AsOf: time.Now()}
	from := directory.FormatADTime(w.clock.earliestStampAfter(w.since)) // the form that every server takes
	versions := map[uint64]struct{}{}
	var repeats []Change
	err := w.server.Search(ctx, directory.Query{
		Base:       w.root,
		Scope:      directory.ScopeSubtree,
		Filter:     directory.Filter{Op: directory.OpGreaterOrEqual, Attribute: modifyTimestamp, Value: from},
		Attributes: []string{w.id, modifyTimestamp, entryCSN},
	}, func(entry *directory.Entry) error {
		w.clock.observe(entry.First(modifyTimestamp), time.Now())
		change, version := Change{ID: entry.First(w.id), DN: entry.DN}, w.version(entry)
		if _, seen := w.seen[version]; !seen {
			batch.Changes = append(batch.Changes, change)
		} else if entry.First(entryCSN) == "" {
			repeats = append(repeats, change)
		}
		versions[version] = struct{}{}
		return nil
	})
	if len(repeats) <= maxRepeats { // more are the tail of an import, and are left to the next sweep
		batch.Changes = append(batch.Changes, repeats...)
	}
	w.since, w.seen = batch.AsOf, versions
	return batch, err
}

func (w *timestampWatcher) close() {}

// serverClock bounds a server's time by the stamps that it has written, because
// its clock may be behind ours and LDAP has no way to ask for it.
type serverClock struct {
	known *atomic.Pointer[sighting] // the newest that an earlier feed saw

	mu     sync.Mutex
	text   string
	newest sighting
}

// sighting says that the server's clock had reached stamp when ours showed at.
type sighting struct{ stamp, at time.Time }

func (c *serverClock) observe(text string, now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if text <= c.text { // spares parsing nearly every stamp of a load
		return
	}
	if stamp, err := directory.ParseTime(text); err == nil && stamp.Sub(now) < maxClockLead {
		c.text, c.newest = text, sighting{stamp, now}
	}
}

// earliestStampAfter returns the least stamp that a change made after a moment can bear.
func (c *serverClock) earliestStampAfter(moment time.Time) time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	earliest := moment.Add(-timestampSlack)
	if c.text == "" {
		return earliest
	}
	// Without this, the tail of an import would be reported again after every load.
	if known := c.known.Load(); known != nil && !known.stamp.Before(c.newest.stamp) {
		c.newest = *known
	}
	newest := c.newest
	c.known.Store(&newest)

	elapsed := min(moment.Sub(newest.at)-timestampSlack, time.Second)
	if byServer := newest.stamp.Add(elapsed); byServer.Before(earliest) {
		return byServer
	}
	return earliest
}
