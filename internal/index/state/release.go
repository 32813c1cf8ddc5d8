package state

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"ldapd/internal/common/config"
	"ldapd/internal/index/ledger"
)

const (
	releasePoll     = 100 * time.Millisecond
	releasePatience = 15 * time.Second
)

// watchReleases passes on each release for as long as its hold lasts.
func (r *Recorder) watchReleases(apply func(...ledger.Release)) {
	for {
		select {
		case <-r.lifetime.Done():
			return
		case <-time.After(releasePoll):
			r.passOnReleases(apply)
		}
	}
}

func (r *Recorder) passOnReleases(apply func(...ledger.Release)) {
	if len(r.Holds()) > 0 {
		// A file that cannot be read cannot be written either, which the writer reports.
		releases, _ := readReleases(r.lifetime, r.readers)
		apply(releases...)
	}
}

func readReleases(ctx context.Context, q querier) (releases []ledger.Release, err error) {
	err = each(ctx, q, func(rows *sql.Rows) error {
		var release ledger.Release
		var since int64
		err := rows.Scan(&release.Table, &since, &release.By)
		release.Since = fromMicro(since)
		releases = append(releases, release)
		return err
	}, "SELECT table_key, held_since, who FROM releases")
	return releases, err
}

// Release asks for some holds to end, and waits until they have. If ldapd is not serving, it
// reports false: they end at the next start.
func Release(ctx context.Context, cfg config.State, held []*ledger.Table, by string) (done bool, err error) {
	f := fileIn(cfg.Dir)
	db := f.open(toWrite)
	defer db.Close()
	err = transact(db, func(w *writing) {
		for _, table := range held {
			w.do("INSERT INTO releases VALUES (?, ?, ?)", []byte(table.Key), table.Hold.Since.UnixMicro(), by)
		}
	})
	if err != nil {
		return false, config.WithHint(f.explain(err), "while the file cannot be written, give the group `brake = false` and reload")
	}
	for deadline := time.Now().Add(releasePatience); Serving(cfg); time.Sleep(releasePoll / 5) {
		waiting, err := stillHeld(ctx, db, held)
		switch {
		case err != nil || !waiting:
			return err == nil, f.explain(err)
		case time.Now().After(deadline):
			return false, config.WithHint(fmt.Errorf("ldapd has not confirmed the release in %v", releasePatience),
				"the request stands; ldapd may still be loading, or its log says what is wrong")
		}
	}
	return false, nil
}

func stillHeld(ctx context.Context, q querier, held []*ledger.Table) (bool, error) {
	for _, was := range held {
		is, err := recall(ctx, q, ofTable, was.Key, (*codec).table)
		if err != nil || is != nil && is.Hold != nil && is.Hold.Since.Equal(was.Hold.Since) {
			return true, err
		}
	}
	return false, nil
}

// recall reads one row of the memory table, or returns nil.
func recall[T any](ctx context.Context, q querier, kind, key string, describe func(*codec, *T)) (*T, error) {
	var packed string
	err := q.QueryRowContext(ctx, "SELECT value FROM memory WHERE kind = ? AND key = ?", kind, []byte(key)).Scan(&packed)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if value, ok := unpack(packed, describe); ok {
		return value, nil
	}
	return nil, ErrDamaged
}
