package state

import (
	"context"
	"database/sql"
	"errors"
	"maps"
	"strconv"

	"ldapd/internal/index/ledger"
)

// errRestored ends a session, since its locks and all that it knows went with the old tables.
var errRestored = errors.New("its tables have been restored")

// mirror is the present of the shared record. Its Memory is nil until there is one.
type mirror struct {
	*ledger.Memory
	held      []*ledger.HeldTable
	version   int64
	checksums map[row]int64
}

// row is one of the table memory.
type row struct{ kind, key string }

// follow reads what has changed in the record. The first time, it makes sure that this copy belongs there.
func (c *session) follow(own snapshot) (err error) {
	ctx, cancel := context.WithTimeout(c.ctx, briefPatience)
	defer cancel()
	first := c.mirror.Memory == nil
	switch c.head, err = readHead(ctx, c.tx); {
	case c.head.table != 0 && (c.head.table != c.table || c.head.version < c.mirror.version):
		return errRestored
	case errors.Is(err, ErrNoRecord) && first:
		return nil
	case err != nil || !first && c.head.version == c.mirror.version:
		return err
	}
	err = c.transact("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", c.refresh)
	if err != nil || !first {
		return err
	}
	if !isSameDirectory(own.Roll, presentIn(own.Roll), own.Source, c.mirror.Memory) {
		return errOtherCompany
	}
	c.locked(func() { c.joined = true })
	_ = c.recorder.Outbox().subscribeOwn(c.ctx, nil) // at worst the file keeps notices that nobody sends
	return nil
}

func (c *session) refresh(w *writing) {
	if w.err != nil {
		return
	}
	if c.head, w.err = readHead(w.ctx, w.tx); w.err == nil {
		w.err = c.mirror.read(w.ctx, w.tx)
		c.mirror.version = c.head.version
	}
}

// read fetches only the rows whose checksums are new.
func (m *mirror) read(ctx context.Context, q querier) error {
	checksums, fresh := map[row]int64{}, []int64{}
	err := each(ctx, q, func(rows *sql.Rows) error {
		var at row
		var sum int64
		err := rows.Scan(&at.kind, &at.key, &sum)
		if known, found := m.checksums[at]; !found || known != sum {
			fresh = append(fresh, sum)
		}
		checksums[at] = sum
		return err
	}, "SELECT kind, key, checksum FROM memory")
	if err != nil {
		return err
	}
	r := &memoryReader{Memory: ledger.NewMemory(), pages: map[string][]ledger.Person{}, version: format}
	if m.Memory != nil {
		r.Memory = m.Clone()
	}
	if _, held := checksums[row{ofHolds, ofHolds}]; !held {
		r.Holds = nil
	}
	if err := each(ctx, q, r.scan, "SELECT kind, key, value FROM memory WHERE checksum = ANY(?)", fresh); err != nil {
		return err
	}
	for key, people := range r.pages {
		page, _ := strconv.Atoi(key)
		r.Roll.SetRange(page*peoplePerRow, people)
	}
	isGone := func(kind, key string) bool {
		_, found := checksums[row{kind, key}]
		return !found
	}
	maps.DeleteFunc(r.Groups, func(key string, _ *ledger.Group) bool { return isGone(ofGroup, key) })
	maps.DeleteFunc(r.Tables, func(key string, _ *ledger.Table) bool { return isGone(ofTable, key) })
	maps.DeleteFunc(r.Proposed, func(key string, _ map[string][]string) bool { return isGone(ofProposed, key) })
	m.Memory, m.held, m.checksums = r.Memory, r.HeldTables(), checksums
	return nil
}
