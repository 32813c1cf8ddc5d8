package backend

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
)

// The ways to follow changes, as sync.mode names them.
const (
	modeAuto     = "auto"
	modeSyncrepl = "syncrepl"
	modeCSN      = "csn"
	modeDirSync  = "dirsync"
	modeUSN      = "usn"
	modePoll     = "poll"
)

// A Batch holds every change that the feed can see between the last batch and AsOf.
type Batch struct {
	Changes []Change
	AsOf    time.Time
	// Complete is set if the feed sees deletes too. Even then it may be silent on what
	// access rules hide, and on values that the server computes.
	Complete bool
}

// FeedOptions say what to follow and how.
type FeedOptions struct {
	Profile   *directory.Profile
	Searches  []directory.Query // for the entries of interest
	Mode      string            // "auto", "syncrepl", "csn", "dirsync", "usn" or "poll"
	Interval  time.Duration     // between polls
	Heartbeat time.Duration     // between checks on a feed that pushes
}

// Feed reports the changes on one server since the feed was opened. Its position
// is never saved: cookies and USNs mean nothing to another server, or to this one
// once restored from a backup. After a failure, open a new feed and load again.
type Feed struct {
	server   *Server
	mode     string
	watchers []watcher
	period   time.Duration
	due      time.Time
	wake     chan struct{}
}

// A watcher follows one subtree. After an error it is of no further use.
type watcher interface {
	changes(context.Context) (Batch, error)
	close()
}

// A loadWatcher is shown the entries of the load, to tell later what is news.
type loadWatcher interface {
	loaded(*directory.Entry)
}

// Watch opens the best feed that the server grants. Open it before the load that
// it is to keep current, so that no change can fall between the two.
func (s *Server) Watch(ctx context.Context, options FeedOptions) (*Feed, error) {
	roots, err := s.watchRoots(ctx, options)
	if err != nil {
		return nil, err
	}
	for _, mode := range modesToTry(options) {
		feed := &Feed{server: s, mode: mode, period: options.Interval, wake: make(chan struct{}, 1)}
		if err = feed.open(ctx, roots, options); err == nil {
			return feed, nil
		}
		feed.Close()
		err = fmt.Errorf("following changes by %s: %w", mode, err)
		if errors.Is(err, ErrUnavailable) || ctx.Err() != nil {
			break
		}
		if needsSync(mode) && !offersSync(options.Profile) && options.Profile.EnableSync != "" {
			err = fmt.Errorf("%w; at the server, %s", err, options.Profile.EnableSync)
		}
		s.upstream.options.Log.Debug("change feed not granted", "error", err)
	}
	return nil, err
}

func modesToTry(options FeedOptions) []string {
	if options.Mode != modeAuto && options.Mode != "" {
		return []string{options.Mode}
	}
	return slices.DeleteFunc(slices.Clone(options.Profile.Feeds), func(mode string) bool {
		return needsSync(mode) && !offersSync(options.Profile)
	})
}

func needsSync(mode string) bool { return mode == modeSyncrepl || mode == modeCSN }

func offersSync(profile *directory.Profile) bool {
	return profile.RootDSE.Has("supportedControl", ldap.ControlTypeSyncRequest)
}

// watchRoots widens each base to its naming context, where that can be read,
// because an entry that is moved out of a base is only reported at its new place.
func (s *Server) watchRoots(ctx context.Context, options FeedOptions) ([]directory.DN, error) {
	var roots []directory.DN
	for _, search := range options.Searches {
		if slices.ContainsFunc(roots, search.Base.Within) {
			continue
		}
		root, err := s.firstReadable(ctx, options.Profile, search.Base)
		if err != nil {
			return nil, err
		}
		if !root.IsRoot() {
			roots = append(slices.DeleteFunc(roots, func(other directory.DN) bool { return other.Within(root) }), root)
		}
	}
	return roots, nil
}

func (s *Server) firstReadable(ctx context.Context, profile *directory.Profile, base directory.DN) (directory.DN, error) {
	namingContext, _ := profile.ContextOf(base)
	for _, dn := range []directory.DN{namingContext, base} {
		found, err := s.Finds(ctx, directory.Query{Base: dn})
		if found && !dn.IsRoot() {
			return dn, nil
		}
		if err != nil && !errors.Is(err, directory.ErrNoSuchBase) {
			return directory.DN{}, err
		}
	}
	return directory.DN{}, nil
}

func (f *Feed) open(ctx context.Context, roots []directory.DN, options FeedOptions) error {
	switch f.mode {
	case modeSyncrepl:
		f.period = options.Heartbeat
	case modeCSN:
		f.period = min(f.period, csnPeriod)
		if err := f.server.checkVersioned(ctx, options.Searches); err != nil {
			return err
		}
	}
	for _, root := range roots {
		w, err := f.newWatcher(ctx, root, options.Profile)
		if err != nil {
			return err
		}
		f.watchers = append(f.watchers, w)
		if needsSync(f.mode) && options.Profile.ContextCSN {
			if err := f.watchSubordinates(ctx, options.Profile, root); errors.Is(err, ErrUnavailable) {
				return err
			}
		}
	}
	return nil
}

// suffixClasses are those of the entries at which a database usually begins.
var suffixClasses = directory.MustFilter("(|(objectClass=organizationalUnit)(objectClass=organization)(objectClass=dcObject)" +
	"(objectClass=domain)(objectClass=country)(objectClass=locality))")

// watchSubordinates follows the databases that are glued below a root and have a feed of their own,
// of which the root's may tell nothing. The root DSE does not list them, but each has a contextCSN.
func (f *Feed) watchSubordinates(ctx context.Context, profile *directory.Profile, root directory.DN) error {
	query := directory.Query{Base: root, Scope: directory.ScopeSubtree, Filter: suffixClasses, Attributes: []string{"contextCSN"}}
	return f.server.Search(ctx, query, func(entry *directory.Entry) error {
		if entry.First("contextCSN") == "" || entry.DN.Equal(root) {
			return nil
		}
		w, err := f.newWatcher(ctx, entry.DN, profile)
		if err == nil {
			f.watchers = append(f.watchers, w)
		} else if errors.Is(err, ErrUnavailable) {
			return err
		}
		return nil
	})
}

func (f *Feed) newWatcher(ctx context.Context, root directory.DN, profile *directory.Profile) (watcher, error) {
	switch f.mode {
	case modeSyncrepl:
		return watchSyncrepl(ctx, f.server, profile.Product, root, f.period, f.wake)
	case modeCSN:
		return watchCSN(ctx, f.server, root)
	case modeDirSync:
		return watchDirSync(ctx, f.server, root)
	case modeUSN:
		return watchUSN(ctx, f.server, root)
	case modePoll:
		return watchTimestamps(f.server, root, profile.IDAttribute()), nil
	}
	return nil, errors.New("there is no such mode")
}

// Mode says how the feed follows changes.
func (f *Feed) Mode() string { return f.mode }

// Search is [Server.Search] for the load that the feed is to keep current.
func (f *Feed) Search(ctx context.Context, query directory.Query, each func(*directory.Entry) error) error {
	var added []string
	if f.mode == modePoll {
		added = slices.DeleteFunc([]string{modifyTimestamp, entryCSN}, func(name string) bool { return hasName(query.Attributes, name) })
		query.Attributes = slices.Concat(query.Attributes, added)
	}
	return f.server.Search(ctx, query, func(entry *directory.Entry) error {
		for _, w := range f.watchers {
			if w, ok := w.(loadWatcher); ok {
				w.loaded(entry)
			}
		}
		entry.Attributes = slices.DeleteFunc(entry.Attributes, func(a directory.Attribute) bool { return hasName(added, a.Name) })
		return each(entry)
	})
}

// Learnt tells the feed of an entry that the caller has come to hold since the load, so that its delete is reported too.
// Any goroutine may call it.
func (f *Feed) Learnt(entry *directory.Entry) {
	for _, w := range f.watchers {
		if w, ok := w.(*csnWatcher); ok {
			w.learn(entry)
		}
	}
}

func hasName(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(name, other) })
}

// Next waits until changes are pushed or a poll is due, which the first one is at
// once. An empty batch says that the feed is alive. Only one goroutine may call it.
func (f *Feed) Next(ctx context.Context) (Batch, error) {
	select {
	case <-ctx.Done():
		return Batch{}, context.Cause(ctx)
	case <-f.wake:
	case <-time.After(time.Until(f.due)):
		f.due = time.Now().Add(f.period)
	}
	all := Batch{AsOf: time.Now(), Complete: len(f.watchers) > 0}
	for _, w := range f.watchers {
		batch, err := w.changes(ctx)
		if err != nil {
			return Batch{}, err
		}
		all.Changes = append(all.Changes, batch.Changes...)
		all.Complete = all.Complete && batch.Complete
		if batch.AsOf.Before(all.AsOf) {
			all.AsOf = batch.AsOf
		}
	}
	return all, nil
}

// Wake makes Next ask at once.
func (f *Feed) Wake() {
	select {
	case f.wake <- struct{}{}:
	default:
	}
}

// Close ends the feed. No call to Next may be under way.
func (f *Feed) Close() {
	for _, w := range f.watchers {
		w.close()
	}
}
