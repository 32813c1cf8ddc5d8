package state

import (
	"cmp"
	"context"
	"database/sql"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/brake"
	"ldapd/internal/index/ledger"
	"ldapd/rules"
)

// Format 1 froze a whole table where format 2 holds changes, and knew a table's bindings by its name. It is read into
// the present form, and the first write stores that.

const upgradeFromFormat1 = `
	ALTER TABLE meta ADD COLUMN aged INTEGER NOT NULL DEFAULT 0;
	DROP TABLE releases;
	CREATE TABLE releases (id INTEGER PRIMARY KEY AUTOINCREMENT, value BLOB NOT NULL) STRICT;
	CREATE TABLE notices (id INTEGER PRIMARY KEY AUTOINCREMENT, at INTEGER NOT NULL, name TEXT NOT NULL, dn TEXT NOT NULL,
		table_name TEXT NOT NULL, place BLOB NOT NULL, count INTEGER NOT NULL, value TEXT NOT NULL) STRICT;
	CREATE TABLE receivers (key TEXT PRIMARY KEY, stream TEXT NOT NULL, sent INTEGER NOT NULL, claimed INTEGER NOT NULL) STRICT;
	PRAGMA user_version = 2`

func (w *writing) upgrade(releases []ledger.Release, aged time.Time) {
	for statement := range strings.SplitSeq(upgradeFromFormat1, ";") {
		w.do(statement)
	}
	w.do("UPDATE meta SET aged = ?", aged.UnixMicro())
	for _, release := range releases {
		w.do("INSERT INTO releases VALUES (?, ?)", release.ID, pack(nil, &release, (*codec).release))
	}
}

// table1 is a row of the kind "table".
type table1 struct {
	key, name, rule string
	drift           brake.Delta
	hold            *hold1
}

type hold1 struct {
	since                  time.Time
	limits                 brake.Limits
	members, joins, leaves int
	names                  map[string]string
	changes                []ledger.Change
}

func (c *codec) table1(t *table1) {
	var held bool
	c.texts(&t.key, &t.name, &t.rule)
	c.delta(&t.drift)
	c.time(new(time.Time))
	if c.flag(&held); !held {
		return
	}
	h := &hold1{}
	c.time(&h.since)
	for _, n := range []*int{&h.limits.Percent, &h.limits.Count, &h.members, &h.joins, &h.leaves} {
		number(c, n)
	}
	number(c, &h.limits.Window)
	c.text(new(string)) // the error, which the changes have too
	dictionary(c, &h.names, (*codec).text)
	list(c, &h.changes, (*codec).change)
	t.hold = h
}

// convertFormat1 fills in a memory whose groups and bindings have been read.
func convertFormat1(ctx context.Context, q querier, m *ledger.Memory, tables []*table1) error {
	named := m.Bindings
	m.Bindings = map[string][]string{}
	for _, old := range tables {
		parts := append(strings.Split(old.rule, "\x00"), make([]string, 4)...)
		t := &ledger.Table{
			Key: old.key, Place: old.key, Name: old.name,
			Rule: ledger.Rule{Syntax: parts[0], Text: parts[1], ForEach: parts[2], Subtree: parts[3] == "true", Keep: parts[4] == "keep"},
		}
		m.Tables[t.Key] = t
		convertBindings(named, t, m.Bindings)
		if old.hold != nil {
			t.Limits = &old.hold.limits
			convertHold(m, old, false, old.hold.leaves)
			convertHold(m, old, true, old.hold.joins)
		}
	}
	return each(ctx, q, func(rows *sql.Rows) error {
		var release ledger.Release
		var since int64
		err := rows.Scan(&release.ID, &release.Table, &since, &release.By)
		for _, held := range m.HeldTables() {
			if held.Key == release.Table && held.Since.Equal(fromMicro(since)) {
				release.Covers = held.Waiting
				m.Releases = append(m.Releases, release)
			}
		}
		return err
	}, "SELECT rowid, table_key, held_since, who FROM releases ORDER BY rowid")
}

func convertBindings(named map[string][]string, t *ledger.Table, into map[string][]string) {
	for key, values := range named {
		parts := strings.SplitN(key, "\x00", 3)
		if len(parts) < 3 || parts[0] != t.Name {
			continue
		}
		if source, text, inRule := strings.Cut(parts[1], " "); inRule {
			if rule, err := rules.Parse(t.Rule.Syntax, text); err == nil {
				parts[1] = source + " " + rule.String()
			}
		} else if parts[1] == "adopt" {
			if dn, _ := directory.ParseDN(parts[2]); string(dn.Key()) != t.Key {
				continue
			}
			t.Entry, parts[2] = values[0], ""
		}
		into[strings.Join([]string{t.Key, parts[1], parts[2]}, "\x00")] = values
	}
}

// convertHold makes a hold of one direction. The first step that has the directory finds its cause.
func convertHold(m *ledger.Memory, t *table1, joined bool, count int) {
	hold := &ledger.Hold{
		Since: t.hold.since, Excess: brake.Excess{Table: t.key, Joined: joined, Limits: t.hold.limits, Members: t.hold.members}, Count: count,
		Waiting: brake.Delta{}, Passed: brake.Delta{}, Labels: map[string]ledger.Label{},
	}
	for _, c := range t.hold.changes {
		if c.Joined == joined {
			hold.Changes = append(hold.Changes, c)
			hold.Waiting.Add(c.Group, joined, c.People)
			if group := m.Groups[c.Group]; group != nil {
				group.Withheld = roaring.Or(group.Withheld, c.People)
			}
		}
	}
	for group, f := range t.drift {
		hold.Passed.Add(group, joined, f.Side(joined))
	}
	for _, groups := range []brake.Delta{hold.Waiting, hold.Passed} {
		for group := range groups {
			hold.Labels[group] = ledger.Label{Name: cmp.Or(t.hold.names[group], t.name), Table: t.key}
		}
	}
	if len(hold.Waiting) > 0 && t.hold.limits.Passed(t.hold.members, count) { // the other direction only stood still with it
		m.Holds = append(m.Holds, hold)
	}
}
