package state

import (
	"context"
	"database/sql"
	"errors"
	"io/fs"
	"time"

	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
)

// View is the record at one moment, whatever is written meanwhile. It must be closed.
type View struct {
	// Begins is the earliest time that the record knows, and Written that of its last change.
	Begins, Written time.Time
	// Memory has only its Roll in a view of the Recorder's.
	*ledger.Memory

	version int32
	ctx     context.Context
	explain func(error) error
	tx      querier
	end     func()
}

// Read opens the file, or the shared record, for a command, whether or not ldapd is serving.
func Read(ctx context.Context, cfg config.State) (*View, error) {
	if cfg.Postgres != "" {
		db, err := openDatabase(cfg.Postgres)
		if err != nil {
			return nil, err
		}
		v, err := db.read(ctx)
		return v, db.explain(err)
	}
	f := fileIn(cfg.Dir)
	if err := f.checkHeader(); errors.Is(err, fs.ErrNotExist) {
		return nil, f.explain(ErrNoRecord)
	} else if err != nil {
		return nil, f.explain(err)
	}
	v, err := f.read(ctx, toRead)
	if err != nil && f.atRest() {
		v, err = f.read(ctx, toReadAlone)
	}
	return v, f.explain(err)
}

// Recall is Read for those who need nothing of the history.
func Recall(ctx context.Context, cfg config.State) (*ledger.Memory, error) {
	v, err := Read(ctx, cfg)
	if err != nil {
		return nil, err
	}
	defer v.Close()
	return v.Memory, nil
}

func (f file) read(ctx context.Context, how string) (*View, error) {
	db := f.open(how)
	v, m, err := f.view(ctx, db)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	rollBack := v.end
	v.end = func() { rollBack(); _ = db.Close() }
	if v.Memory, err = readMemory(ctx, v.tx, m); err != nil {
		v.Close()
		return nil, err
	}
	v.Unwritten = readUnwritten(f.dir())
	return v, nil
}

// Written returns when the record last changed, at little cost. It is zero if that cannot be told.
func Written(ctx context.Context, cfg config.State) time.Time {
	if cfg.Postgres != "" {
		db, err := openDatabase(cfg.Postgres)
		if err != nil {
			return time.Time{}
		}
		ctx, cancel := context.WithTimeout(ctx, briefPatience)
		defer cancel()
		h, _ := readHead(ctx, db)
		return h.written
	}
	db := fileIn(cfg.Dir).open(toRead)
	defer db.Close()
	if m, err := readMeta(ctx, db); err == nil {
		return fromMicro(m.written)
	}
	return time.Time{}
}

// View opens the shared record for the console while that is reached, and else the file.
func (r *Recorder) View(ctx context.Context) (*View, error) {
	if roll, _ := r.sharer.record(); roll != nil {
		v, _, err := r.sharer.db.view(ctx)
		if err != nil {
			return nil, r.sharer.db.explain(err)
		}
		v.Memory = &ledger.Memory{Roll: roll}
		return v, nil
	}
	v, _, err := r.file.view(ctx, r.readers)
	if err != nil {
		return nil, r.file.explain(err)
	}
	v.Memory = &ledger.Memory{Roll: r.memory.Roll}
	return v, nil
}

func (f file) view(ctx context.Context, db *sql.DB) (*View, meta, error) {
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return nil, meta{}, err
	}
	m, err := readMeta(ctx, tx)
	if err == nil && m.begins == 0 {
		err = ErrNoRecord
	}
	if err != nil {
		_ = tx.Rollback()
		return nil, m, err
	}
	end := func() { _ = tx.Rollback() } // it has written nothing
	return &View{Begins: fromMicro(m.begins), Written: fromMicro(m.written), version: m.version, ctx: ctx, explain: f.explain, tx: tx, end: end}, m, nil
}

// Close ends the view.
func (v *View) Close() { v.end() }

func (v *View) each(scan func(*sql.Rows) error, query string, args ...any) error {
	return v.explain(each(v.ctx, v.tx, scan, query, args...))
}
