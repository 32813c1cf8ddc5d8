package state

import (
	"context"
	"database/sql"
	"maps"
	"strconv"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/ledger"
)

// batch is what the book has and the file lacks. It is written whole or not at all, so that the
// members in the file always agree with its events.
type batch struct {
	first, last time.Time // of its entries
	// groups and tables have nil for one that is gone.
	groups   map[string]*ledger.Group
	tables   map[string]*ledger.Table
	labels   map[string]label
	bindings map[string][]string
	// holds and source are nil if they are as before.
	holds   *[]*ledger.Hold
	source  *ledger.Source
	applied []ledger.Release
	people  *roaring.Bitmap
	renames []ledger.FormerName
	changes []ledger.Change
	notices []unwrittenNotice
	hurried bool
	// whole is set if it has the first entry of a run.
	whole bool
	// sifted is set if its changes come from a history, and so are all to be written.
	sifted bool
}

// label is what the history calls a group, also once it is gone.
type label struct {
	name, dn, tableKey, tableName string
	seen                          time.Time
}

func newBatch() *batch {
	return &batch{groups: map[string]*ledger.Group{}, tables: map[string]*ledger.Table{}, labels: map[string]label{}, people: roaring.New()}
}

// add takes an entry that the book has entered.
func (b *batch) add(e *ledger.Entry, book *ledger.Book) {
	if b.last = e.At; b.first.IsZero() {
		b.first = e.At
	}
	b.whole = b.whole || e.Whole
	maps.Copy(b.groups, e.Groups)
	maps.Copy(b.tables, e.Tables)
	if e.Bindings != nil {
		b.bindings = e.Bindings
	}
	if e.Holds != nil {
		b.holds = new(book.Holds)
	}
	b.source, b.applied = new(book.Source), append(b.applied, e.Releases...)
	for key, g := range e.Groups {
		if g == nil {
			continue
		}
		l := label{g.Name, g.DN, g.Table, book.Tables[g.Table].Name, e.At}
		if earlier, found := b.labels[key]; found {
			l.seen = earlier.seen
		}
		b.labels[key], b.hurried = l, b.hurried || isHurried(g, e.At)
	}
}

// writing is one transaction. It stops at the first error.
type writing struct {
	ctx context.Context
	tx  executor
	// progress, unless nil, is called after each statement.
	progress func()
	buffer   []byte
	err      error
}

// executor is a querier that can write.
type executor interface {
	querier
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
}

// preparing is a transaction of the file, which compiles each statement once.
type preparing struct {
	*sql.Tx
	statements map[string]*sql.Stmt
}

func (p preparing) ExecContext(ctx context.Context, query string, args ...any) (_ sql.Result, err error) {
	if p.statements[query] == nil {
		if p.statements[query], err = p.PrepareContext(ctx, query); err != nil {
			return nil, err
		}
	}
	return p.statements[query].ExecContext(ctx, args...)
}

func transact(db *sql.DB, work func(*writing)) error {
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	return (&writing{ctx: context.Background(), tx: preparing{tx, map[string]*sql.Stmt{}}}).complete(tx, work)
}

func (w *writing) complete(tx *sql.Tx, work func(*writing)) error {
	if work(w); w.err != nil {
		_ = tx.Rollback() // after some errors SQLite has done so itself
		return w.err
	}
	return tx.Commit()
}

func (w *writing) do(statement string, args ...any) {
	if w.err == nil {
		_, w.err = w.tx.ExecContext(w.ctx, statement, args...)
	}
	if w.err == nil && w.progress != nil {
		w.progress()
	}
}

// get runs a statement that gives one row.
func (w *writing) get(statement string, args []any, into ...any) {
	if w.err == nil {
		w.err = w.tx.QueryRowContext(w.ctx, statement, args...).Scan(into...)
	}
}

func (w *writing) batch(b *batch, roll *ledger.Roll) {
	for people := b.people.Iterator(); people.HasNext(); {
		page := int(people.Next()) / peoplePerRow
		remember(w, ofPeople, strconv.Itoa(page), new(roll.Range(page*peoplePerRow, peoplePerRow)), (*codec).people)
		people.AdvanceIfNeeded(uint32(page+1) * peoplePerRow)
	}
	for key, group := range b.groups {
		remember(w, ofGroup, key, group, (*codec).group)
	}
	for key, table := range b.tables {
		remember(w, ofTable, key, table, (*codec).table)
	}
	for _, release := range b.applied {
		w.do("DELETE FROM releases WHERE id = ?", release.ID)
	}
	if b.holds != nil && len(*b.holds) == 0 {
		remember(w, ofHolds, ofHolds, nil, (*codec).holds)
		w.do("DELETE FROM releases")
	} else if b.holds != nil {
		remember(w, ofHolds, ofHolds, b.holds, (*codec).holds)
	}
	if b.source != nil {
		remember(w, ofSource, ofSource, b.source, (*codec).source)
	}
	if b.bindings != nil {
		remember(w, ofBindings, ofBindings, &b.bindings, (*codec).bindings)
	}
	w.history(b)
	w.notices(b.notices, roll)
	w.do("UPDATE meta SET hurried = ?", b.hurried)
	if !b.first.IsZero() {
		w.do("UPDATE meta SET begins = CASE begins WHEN 0 THEN ? ELSE begins END, written = ?", b.first.UnixMicro(), b.last.UnixMicro())
	}
}

// remember writes a row of the memory table. Nil removes it.
func remember[T any](w *writing, kind, key string, value *T, describe func(*codec, *T)) {
	if value == nil {
		w.do("DELETE FROM memory WHERE kind = ? AND key = ?", kind, []byte(key))
		return
	}
	packed := pack(w.buffer[:0], value, describe)
	w.buffer = packed
	w.do(`INSERT INTO memory VALUES (?, ?, ?, ?)
		ON CONFLICT (kind, key) DO UPDATE SET checksum = excluded.checksum, value = excluded.value`,
		kind, []byte(key), checksum(kind, key, packed), packed)
}

func (w *writing) history(b *batch) {
	for key, l := range b.labels {
		w.do(`INSERT INTO groups VALUES ((SELECT coalesce(max(id), 0) + 1 FROM groups), ?1, ?2, ?3, ?4, ?5, coalesce((SELECT min(begins) FROM groups WHERE table_key = ?4), ?6))
			ON CONFLICT (key) DO UPDATE SET name = ?2, dn = ?3, table_key = ?4, table_name = ?5`,
			[]byte(key), l.name, l.dn, []byte(l.tableKey), l.tableName, l.seen.UnixMicro())
	}
	for _, c := range b.changes {
		if !b.sifted && (c.Cause == ledger.Staying || c.Cause == ledger.Dropped) && w.beginsWith(c) == (c.Cause == ledger.Staying) {
			continue
		}
		kind, at := string(c.Cause.Kind), c.At.UnixMicro()
		w.do(`INSERT INTO causes VALUES ((SELECT coalesce(max(id), 0) + 1 FROM causes), ?1, ?2, ?3, ?4)
			ON CONFLICT (kind, text, while_stopped) DO UPDATE SET used = ?4 WHERE causes.used < ?4`, kind, c.Cause.Text, c.Cause.WhileStopped, at)
		w.do(`INSERT INTO events SELECT (SELECT id FROM groups WHERE key = ?1), ?2, value, ?3,
			(SELECT id FROM causes WHERE kind = ?4 AND text = ?5 AND while_stopped = ?6) FROM json_each(?7) AS numbers`,
			[]byte(c.Group), at, c.Joined, kind, c.Cause.Text, c.Cause.WhileStopped, jsonList(c.People))
	}
	for _, name := range b.renames {
		w.do("INSERT INTO former_names VALUES (?, ?, ?, ?)", name.Person, name.Until.UnixMicro(), name.DN, name.Login)
	}
}

func isPruningDue(ran, keep time.Duration) bool { return ran > min(keep/4, 10*time.Minute) }

// pruneAt notes the time that the record has reached, and drops what is too old by then.
func (w *writing) pruneAt(aged time.Time, keep time.Duration) {
	w.prune(aged.Add(-keep))
	w.do("UPDATE meta SET aged = ?", aged.UnixMicro())
}

// beginsWith reports whether the history of a group begins with a change.
func (w *writing) beginsWith(c ledger.Change) bool {
	var begins int64
	w.get("SELECT begins FROM groups WHERE key = ?", []any{[]byte(c.Group)}, &begins)
	return begins >= c.At.UnixMicro()
}

// prune drops the history before a time.
func (w *writing) prune(before time.Time) {
	for _, statement := range []string{
		"DELETE FROM events WHERE group_id IN (SELECT id FROM groups) AND at < ?",
		"DELETE FROM notices WHERE at < ?",
		"DELETE FROM causes WHERE used < ?",
		"DELETE FROM former_names WHERE until < ?",
		`DELETE FROM groups WHERE begins < ? AND NOT EXISTS (SELECT 1 FROM events WHERE group_id = groups.id)
			AND NOT EXISTS (SELECT 1 FROM memory WHERE kind = 'group' AND key = groups.key)`,
		"UPDATE meta SET begins = ?1 WHERE begins BETWEEN 1 AND ?1",
	} {
		w.do(statement, before.UnixMicro())
	}
}

// jsonList hands a database many numbers in one value.
func jsonList(numbers *roaring.Bitmap) string {
	text := []byte{'['}
	for n := range roaring.Values(numbers) {
		if len(text) > 1 {
			text = append(text, ',')
		}
		text = strconv.AppendUint(text, uint64(n), 10)
	}
	return string(append(text, ']'))
}
