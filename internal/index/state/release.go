package state

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"time"

	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
)

const (
	releasePoll     = 100 * time.Millisecond
	releasePatience = 15 * time.Second
)

// watchReleases passes each release on once. The entry that tells of it takes it out of the file.
func (r *Recorder) watchReleases(apply func(...ledger.Release), last int64) {
	for {
		select {
		case <-r.lifetime.Done():
			return
		case <-time.After(releasePoll):
		}
		if len(r.ownHolds()) == 0 {
			continue
		}
		// A file that cannot be read cannot be written either, which the writer reports.
		releases, _ := readReleases(r.lifetime, r.readers)
		if releases = slices.DeleteFunc(releases, func(release ledger.Release) bool { return release.ID <= last }); len(releases) > 0 {
			apply(releases...)
			last = releases[len(releases)-1].ID
		}
	}
}

func readReleases(ctx context.Context, q querier) (releases []ledger.Release, err error) {
	err = each(ctx, q, func(rows *sql.Rows) error {
		var id int64
		var packed string
		if err := rows.Scan(&id, &packed); err != nil {
			return err
		}
		release, ok := unpack(packed, format, (*codec).release)
		if !ok {
			return fmt.Errorf("%w: a release cannot be read", ErrDamaged)
		}
		release.ID = id
		releases = append(releases, *release)
		return nil
	}, "SELECT id, value FROM releases ORDER BY id")
	return releases, err
}

// Release asks for some changes to pass, and waits until they have. If no ldapd is deciding, it
// reports false: they pass at the next start.
func Release(ctx context.Context, cfg config.State, releases []ledger.Release) (done bool, err error) {
	if cfg.Postgres != "" {
		db, err := openDatabase(cfg.Postgres)
		if err != nil {
			return false, err
		}
		var id int64
		if err := db.change(func(w *writing) { id = w.requestReleases(releases); w.do("NOTIFY " + channel) }); err != nil {
			return false, db.explain(err)
		}
		return awaitRelease(ctx, cfg, inPostgres{db}, id, db.explain)
	}
	f := fileIn(cfg.Dir)
	db := f.open(toWrite)
	defer db.Close()
	var id int64
	if err = f.upgrade(ctx); err == nil {
		err = transact(db, func(w *writing) { id = w.requestReleases(releases) })
	}
	if err != nil {
		return false, config.WithHint(f.explain(err), "while the file cannot be written, give the group `brake = false` and reload")
	}
	return awaitRelease(ctx, cfg, db, id, f.explain)
}

// requestReleases returns the id of the last one.
func (w *writing) requestReleases(releases []ledger.Release) (id int64) {
	for _, release := range releases {
		// The holds may have ended just now, and then nobody would take it out.
		w.do("INSERT INTO releases (value) SELECT ? FROM memory WHERE kind = ?", pack(nil, &release, (*codec).release), ofHolds)
	}
	w.get("SELECT coalesce(max(id), 0) FROM releases", nil, &id)
	return id
}

func awaitRelease(ctx context.Context, cfg config.State, db querier, id int64, explain func(error) error) (done bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, releasePatience+briefPatience)
	defer cancel()
	for deadline := time.Now().Add(releasePatience); Deciding(cfg); time.Sleep(releasePoll / 5) {
		var waiting bool
		switch err := db.QueryRowContext(ctx, "SELECT count(*) > 0 FROM releases WHERE id = ?", id).Scan(&waiting); {
		case err != nil || !waiting:
			return err == nil, explain(err)
		case time.Now().After(deadline):
			return false, config.WithHint(fmt.Errorf("ldapd has not confirmed the release in %v", releasePatience),
				"the request stands; ldapd may still be loading, or its log says what is wrong")
		}
	}
	return false, nil
}

// upgrade brings a file of an earlier format to this one, unless it is in use.
func (f file) upgrade(ctx context.Context) error {
	db := f.open(toRead)
	m, err := readMeta(ctx, db)
	if err = errors.Join(err, db.Close()); err != nil || m.version == format {
		return err
	}
	locks, err := borrowFolder(f.dir())
	if err != nil {
		return fmt.Errorf("it has format %d, and cannot be upgraded: %w", m.version, err)
	}
	defer locks.close()
	s, err := openStore(ctx, f)
	if err != nil {
		return err
	}
	defer s.close()
	return s.write()
}
