package backend

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
)

// usnWatcher polls Active Directory for entries whose uSNChanged is new. Any
// account may, but only one that may list Deleted Objects learns of deletes.
type usnWatcher struct {
	server      *Server
	conn        *conn // its own, since USNs belong to the machine at the other end
	root        directory.DN
	reached     uint64
	seesDeletes bool
}

func watchUSN(ctx context.Context, s *Server, root directory.DN) (watcher, error) {
	c, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	w := &usnWatcher{server: s, conn: c, root: root}
	if w.reached, err = w.highestUSN(ctx); err != nil {
		w.close()
		return nil, err
	}
	w.seesDeletes = w.findsTombstone(ctx)
	return w, nil
}

// findsTombstone tests the right to see deletes. A refusal looks the same as a
// domain in which nothing was ever deleted, and both count as "no".
func (w *usnWatcher) findsTombstone(ctx context.Context) bool {
	found, _ := w.conn.search(ctx, &ldap.SearchRequest{
		BaseDN:     w.root.Child("CN", "Deleted Objects").String(),
		Scope:      ldap.ScopeSingleLevel,
		SizeLimit:  1,
		Filter:     "(&(isDeleted=TRUE)(uSNChanged=*))",
		Attributes: []string{noAttributes},
		Controls:   []ldap.Control{ldap.NewControlMicrosoftShowDeleted()},
	})
	return len(found.entries) > 0
}

func (w *usnWatcher) highestUSN(ctx context.Context) (uint64, error) {
	const attribute = "highestCommittedUSN"
	found, err := w.conn.search(ctx, baseRequest("", attribute))
	if err == nil {
		for _, rootDSE := range found.entries {
			if usn, err := strconv.ParseUint(rootDSE.First(attribute), 10, 64); err == nil && usn >= w.reached {
				return usn, nil
			}
		}
		err = fmt.Errorf("%w: it is missing, or lower than before", errUnusable)
	}
	return 0, w.server.explain(ctx, "reading "+attribute, err)
}

// changes takes its next position before it searches. The highest USN among the
// results would pass over entries that change while the pages are being read.
func (w *usnWatcher) changes(ctx context.Context) (Batch, error) {
	batch := Batch{AsOf: time.Now(), Complete: w.seesDeletes}
	highest, err := w.highestUSN(ctx)
	if err != nil || highest == w.reached {
		return batch, err
	}
	err = w.server.searchOn(ctx, w.conn, &ldap.SearchRequest{
		BaseDN:     w.root.String(),
		Scope:      ldap.ScopeWholeSubtree,
		Filter:     fmt.Sprintf("(uSNChanged>=%d)", w.reached+1),
		Attributes: []string{objectGUID},
		Controls:   []ldap.Control{ldap.NewControlMicrosoftShowDeleted()},
	}, func(entry *directory.Entry) error {
		batch.Changes = append(batch.Changes, Change{ID: entry.First(objectGUID), DN: entry.DN})
		return nil
	})
	w.reached = highest
	return batch, err
}

func (w *usnWatcher) close() { w.conn.close() }
