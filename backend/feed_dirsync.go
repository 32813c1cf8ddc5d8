package backend

import (
	"context"
	"fmt"
	"time"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
)

const (
	objectGUID        = "objectGUID"
	noEntry           = "(!(objectClass=*))"
	maxDirSyncReplies = 1 << 20 // bytes
)

// dirSyncWatcher polls Active Directory's replication feed. That takes the right
// "Replicating Directory Changes". The form that needs no right is not used: it
// hides deletes, and so is no better than polling by USN.
type dirSyncWatcher struct {
	server *Server
	conn   *conn // its own, since the cookie belongs to the machine at the other end
	root   directory.DN
	cookie []byte
}

func watchDirSync(ctx context.Context, s *Server, root directory.DN) (watcher, error) {
	c, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	w := &dirSyncWatcher{server: s, conn: c, root: root}
	// Asking for nothing yields the present position without a copy of the directory.
	if _, err := w.poll(ctx, noEntry); err != nil {
		w.close()
		return nil, err
	}
	return w, nil
}

func (w *dirSyncWatcher) changes(ctx context.Context) (Batch, error) {
	asOf := time.Now()
	changes, err := w.poll(ctx, anyEntry)
	return Batch{Changes: changes, AsOf: asOf, Complete: true}, err
}

func (w *dirSyncWatcher) poll(ctx context.Context, filter string) (changes []Change, err error) {
	for more := true; more && err == nil; {
		var entries []*directory.Entry
		entries, more, err = w.request(ctx, filter)
		for _, entry := range entries {
			changes = append(changes, Change{ID: entry.First(objectGUID), DN: entry.DN})
		}
	}
	return changes, w.server.explain(ctx, fmt.Sprintf("DirSync on %q", w.root), err)
}

// request names no attributes, because only changes to those named are reported.
// Of a large group it asks for the values that changed, not for all.
func (w *dirSyncWatcher) request(ctx context.Context, filter string) (entries []*directory.Entry, more bool, err error) {
	found, err := w.conn.search(ctx, &ldap.SearchRequest{
		BaseDN: w.root.String(),
		Scope:  ldap.ScopeWholeSubtree,
		Filter: filter,
		Controls: []ldap.Control{
			ldap.NewRequestControlDirSync(ldap.DirSyncIncrementalValues, maxDirSyncReplies, w.cookie),
			ldap.NewControlMicrosoftShowDeleted(),
		},
	})
	if err != nil {
		return nil, false, err
	}
	reply, ok := findControl[*ldap.ControlDirSync](found.controls)
	if !ok || len(reply.Cookie) == 0 {
		return nil, false, fmt.Errorf("%w: it has no cookie", errUnusable)
	}
	w.cookie = reply.Cookie
	return found.entries, reply.Flags != 0, nil
}

func (w *dirSyncWatcher) close() { w.conn.close() }
