package backend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/google/uuid"

	"ldapd/internal/common/directory"
)

const (
	entryCSN  = "entryCSN"
	entryUUID = "entryUUID"

	// csnPeriod is the time between two looks at contextCSN.
	csnPeriod = 100 * time.Millisecond
	// Without a session log, a refresh lists every entry. Above cheapListing of them, it leaves the server alone for
	// refreshesApart times what it took.
	cheapListing   = 5000
	refreshesApart = 5
	// More than manyMissing entries that a refresh does not list are looked for by a search: they may be in a database
	// that the overlay does not cover.
	manyMissing = 100
)

// csnWatcher follows slapd without a persistent search, which some versions crash on. It reads contextCSN, and when
// that has moved, searches for newer entryCSNs. Only a refresh (RFC 4533, refreshOnly) tells of deletes, so one follows.
type csnWatcher struct {
	server *Server
	conn   *conn
	root   directory.DN

	searched  position
	refreshed position
	asOf      time.Time
	restUntil time.Time
	inVain    bool                   // the last refresh that was hurried has found no delete, nor has any since
	noPresent bool                   // syncprov-nopresent: where its log falls short, a refresh is silent on deletes
	hasLog    bool                   // as far as the last refresh shows
	reported  map[uuid.UUID]string   // the entryCSNs of the changes since the last refresh
	known     map[uuid.UUID]struct{} // the entries whose absence from a listing would be news

	mu     sync.Mutex
	learnt []uuid.UUID // see Feed.Learnt
}

func watchCSN(ctx context.Context, s *Server, root directory.DN) (watcher, error) {
	c, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	w := &csnWatcher{server: s, conn: c, root: root, asOf: time.Now(), reported: map[uuid.UUID]string{}, known: map[uuid.UUID]struct{}{}}
	if err := w.start(ctx); err != nil {
		w.close()
		return nil, s.explain(ctx, w.doing(), err)
	}
	return w, nil
}

// start tries each right that the watcher needs.
func (w *csnWatcher) start(ctx context.Context) (err error) {
	if w.refreshed, err = w.conn.position(ctx, w.root); err != nil {
		return err
	}
	w.searched = maps.Clone(w.refreshed)
	versioned := baseRequest(w.root.String(), noAttributes)
	versioned.Filter = directory.And(directory.Present(entryCSN), directory.Present(entryUUID)).String()
	found, err := w.conn.search(ctx, versioned)
	if err == nil && (len(w.refreshed) == 0 || len(found.entries) == 0) {
		err = fmt.Errorf("%w: the service account must read contextCSN, entryCSN and entryUUID", errUnusable)
	}
	if err != nil {
		return err
	}
	// No log reaches back this far, so the server lists what is present if it ever does.
	listed, err := w.refresh(ctx, w.refreshed.beginning(), ldap.ScopeBaseObject)
	w.noPresent = listed.present == nil
	return err
}

// checkVersioned fails if a search finds entries, but none by its entryCSN. Their changes would pass in silence.
func (s *Server) checkVersioned(ctx context.Context, searches []directory.Query) error {
	for _, search := range searches {
		versioned := search
		versioned.Filter = directory.And(search.Filter, directory.Present(entryCSN))
		found, err := s.Finds(ctx, versioned)
		if !found && err == nil {
			if found, err = s.Finds(ctx, search); found {
				return fmt.Errorf("%w: the service account must read entryCSN below %q", errUnusable, search.Base)
			}
		}
		if errors.Is(err, ErrUnavailable) {
			return err
		}
	}
	return nil
}

func (w *csnWatcher) loaded(entry *directory.Entry) {
	if id, err := uuid.Parse(entry.First(entryUUID)); err == nil && entry.DN.Within(w.root) {
		w.known[id] = struct{}{}
	}
}

func (w *csnWatcher) learn(entry *directory.Entry) {
	if id, err := uuid.Parse(entry.First(entryUUID)); err == nil && entry.DN.Within(w.root) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.learnt = append(w.learnt, id)
	}
}

// strangers reports the entries that the caller found before the watcher did: they may be gone already.
func (w *csnWatcher) strangers() (changes []Change) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, id := range w.learnt {
		if _, known := w.known[id]; !known {
			changes, w.known[id] = append(changes, Change{ID: id.String()}), struct{}{}
		}
	}
	w.learnt = nil
	return changes
}

func (w *csnWatcher) changes(ctx context.Context) (Batch, error) {
	now := time.Now()
	target, err := w.conn.position(ctx, w.root)
	if err == nil && (len(target) == 0 || !target.covers(w.searched)) {
		err = fmt.Errorf("%w: contextCSN is missing, or older than before", errUnusable)
	}
	if err != nil {
		return Batch{}, w.server.explain(ctx, w.doing(), err)
	}
	var changes []Change
	hurried := false // by a change that no entry shows, which is a delete unless the entry is hidden
	if from, moved := w.searched.oldestBehind(target); moved {
		newer := directory.Filter{Op: directory.OpGreaterOrEqual, Attribute: entryCSN, Value: from}
		found, err := w.list(ctx, newer)
		if err != nil {
			return Batch{}, err
		}
		hurried = !w.inVain && !slices.ContainsFunc(found.versions, func(v version) bool { return target.has(v.csn) && !w.searched.has(v.csn) })
		changes, w.searched = w.news(found), target
	}
	// A delete comes with the changes that followed it, unless they would have to wait for a slow refresh.
	cheap := w.hasLog || len(w.known) <= cheapListing
	if !w.refreshed.covers(target) && (cheap || hurried || now.After(w.restUntil) && (len(changes) == 0 || now.Sub(w.asOf) > time.Second)) {
		rest, err := w.catchUp(ctx, target)
		if err != nil {
			return Batch{}, err
		}
		if deleted := slices.ContainsFunc(rest, func(c Change) bool { return c.DN.IsRoot() }); deleted || hurried {
			w.inVain = !deleted
		}
		changes, w.restUntil = append(changes, rest...), time.Now().Add(refreshesApart*time.Since(now))
	}
	if w.refreshed.covers(target) {
		w.asOf = now
	}
	return Batch{Changes: append(changes, w.strangers()...), AsOf: w.asOf, Complete: true}, nil
}

// A listing is what a search or a refresh says of the entries.
type listing struct {
	versions []version
	deleted  []uuid.UUID
	// present is nil unless every entry is listed.
	present map[uuid.UUID]struct{}
}

type version struct {
	id  uuid.UUID
	dn  directory.DN
	csn string
}

// catchUp returns all that is still to report up to a position.
func (w *csnWatcher) catchUp(ctx context.Context, target position) ([]Change, error) {
	found, err := w.refresh(ctx, w.refreshed, ldap.ScopeWholeSubtree)
	if isOutage(err) {
		return nil, w.server.explain(ctx, w.doing(), err)
	}
	whole := err == nil && (!w.noPresent || len(found.deleted) > 0) // a refresh has no pages, so a size limit ends a long one
	w.hasLog = whole && found.present == nil
	missing := w.missingFrom(found.present)
	gone := slices.Concat(found.deleted, missing)
	if !whole || len(missing) > manyMissing {
		if found, err = w.list(ctx, directory.Present("objectClass")); err != nil {
			return nil, err
		}
		gone = w.missingFrom(found.present)
	}
	changes := w.news(found)
	for _, id := range gone {
		changes = append(changes, Change{ID: id.String()})
	}
	for _, id := range append(gone, missing...) {
		delete(w.known, id)
	}
	w.refreshed = target
	maps.DeleteFunc(w.reported, func(_ uuid.UUID, csn string) bool { return target.has(csn) })
	return changes, nil
}

func (w *csnWatcher) missingFrom(present map[uuid.UUID]struct{}) (missing []uuid.UUID) {
	if present == nil {
		return nil
	}
	for id := range w.known {
		if _, listed := present[id]; !listed {
			missing = append(missing, id)
		}
	}
	return missing
}

// news returns the versions that have not been reported.
func (w *csnWatcher) news(found listing) (changes []Change) {
	for _, v := range found.versions {
		if v.csn == "" || !w.refreshed.has(v.csn) && w.reported[v.id] != v.csn {
			changes = append(changes, Change{ID: v.id.String(), DN: v.dn})
			w.known[v.id] = struct{}{}
		}
		if v.csn != "" && !w.refreshed.has(v.csn) {
			w.reported[v.id] = v.csn
		}
	}
	return changes
}

func (w *csnWatcher) list(ctx context.Context, filter directory.Filter) (listing, error) {
	found := listing{present: map[uuid.UUID]struct{}{}}
	query := directory.Query{Base: w.root, Scope: directory.ScopeSubtree, Filter: filter, Attributes: []string{entryUUID, entryCSN}}
	err := w.server.searchOn(ctx, w.conn, newRequest(query), func(entry *directory.Entry) error {
		id, _ := uuid.Parse(entry.First(entryUUID))
		if found.present[id] = struct{}{}; !w.refreshed.has(entry.First(entryCSN)) {
			found.versions = append(found.versions, version{id, entry.DN, entry.First(entryCSN)})
		}
		return nil
	})
	return found, err
}

// refresh asks what has happened since a position. The server names the entries that are gone if its session log
// reaches back that far, and otherwise all that remain.
func (w *csnWatcher) refresh(ctx context.Context, since position, scope int) (found listing, err error) {
	request := &ldap.SearchRequest{BaseDN: w.root.String(), Scope: scope, Filter: anyEntry, Attributes: []string{entryCSN}}
	found.present = map[uuid.UUID]struct{}{}
	err = w.conn.do(ctx, func() error {
		unfinished := errors.New("the refresh broke off")
		stream := w.conn.ldap.Syncrepl(ctx, request, 0, ldap.SyncRequestModeRefreshOnly, since.cookie(), true)
		for stream.Next() {
			found.take(stream.Entry(), stream.Controls())
			if done, ok := findControl[*ldap.ControlSyncDone](stream.Controls()); ok {
				if unfinished = nil; done.RefreshDeletes {
					found.present = nil
				}
			}
		}
		return cmp.Or(stream.Err(), unfinished)
	})
	if err != nil {
		return listing{}, err
	}
	return found, nil
}

// take notes one message of a refresh.
func (l *listing) take(entry *ldap.Entry, controls []ldap.Control) {
	if state, ok := findControl[*ldap.ControlSyncState](controls); ok && entry != nil {
		dn, _ := directory.ParseDN(entry.DN)
		l.versions = append(l.versions, version{state.EntryUUID, dn, entry.GetAttributeValue(entryCSN)})
		l.present[state.EntryUUID] = struct{}{}
	}
	if info, ok := findControl[*ldap.ControlSyncInfo](controls); ok && info.SyncIdSet != nil {
		for _, id := range info.SyncIdSet.SyncUUIDs {
			if info.SyncIdSet.RefreshDeletes {
				l.deleted = append(l.deleted, id)
			} else {
				l.present[id] = struct{}{}
			}
		}
	}
}

func (w *csnWatcher) doing() string { return fmt.Sprintf("watching contextCSN of %q", w.root) }

func (w *csnWatcher) close() { w.conn.close() }
