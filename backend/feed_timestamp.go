package backend

import (
	"context"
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
)

// timestampWatcher polls for entries whose modifyTimestamp is new. It works on
// any server, and cannot see deletes.
type timestampWatcher struct {
	server *Server
	root   directory.DN
	id     string
	clock  *serverClock
	since  time.Time
	last   map[string]string // the entryCSNs in the last poll, by ID: polls overlap
}

func (w *timestampWatcher) changes(ctx context.Context) (Batch, error) {
	batch := Batch{AsOf: time.Now()}
	from := directory.FormatADTime(w.clock.earliestStampAfter(w.since)) // the form that every server takes
	versions := map[string]string{}
	err := w.server.Search(ctx, directory.Query{
		Base:       w.root,
		Scope:      directory.ScopeSubtree,
		Filter:     directory.Filter{Op: directory.OpGreaterOrEqual, Attribute: modifyTimestamp, Value: from},
		Attributes: []string{w.id, modifyTimestamp, "entryCSN"},
	}, func(entry *directory.Entry) error {
		w.clock.observe(entry.First(modifyTimestamp), time.Now())
		id, version := entry.First(w.id), entry.First("entryCSN")
		if version == "" || version != w.last[id] {
			batch.Changes = append(batch.Changes, Change{ID: id, DN: entry.DN})
		}
		versions[id] = version
		return nil
	})
	w.since, w.last = batch.AsOf, versions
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
