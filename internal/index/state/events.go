package state

import (
	"cmp"
	"database/sql"
	"math"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/ledger"
)

// Event is one person's joining or leaving a group.
type Event struct {
	At              time.Time
	Group, GroupKey string
	Number          uint32
	Person          ledger.Person
	Joined          bool
	Cause           ledger.Cause
}

// The words for a change.
const (
	Joined = "joined"
	Left   = "left"
)

// Change returns Joined or Left.
func (e Event) Change() string {
	if e.Joined {
		return Joined
	}
	return Left
}

// Query selects events. Nil stands for all groups, or all people.
type Query struct {
	Groups []Group
	People *roaring.Bitmap
	// Since, unless zero, leaves out what is earlier.
	Since time.Time
	// Newest, unless 0, is how many to give after skipping the Skip newest.
	Newest, Skip int
}

func (q Query) from(begins time.Time) (source, condition string, args []any) {
	source, condition, args = "events", "at >= ?", []any{max(begins.UnixMicro(), q.Since.UnixMicro())}
	narrow := func(column string, numbers *roaring.Bitmap) {
		if numbers.GetCardinality() == 1 { // which spares sorting
			condition, args = condition+" AND "+column+" = ?", append(args, numbers.Minimum())
		} else {
			condition, args = condition+" AND "+column+" IN (SELECT value FROM json_each(?) AS numbers)", append(args, jsonList(numbers))
		}
	}
	if q.Groups != nil {
		ids := roaring.New()
		for _, g := range q.Groups {
			ids.Add(g.id)
		}
		narrow("group_id", ids)
	}
	if q.People != nil {
		source += " INDEXED BY events_by_person"
		narrow("person", q.People)
	}
	return source, condition, args
}

// Events returns joins and leaves, the newest first. People have their latest names.
func (v *View) Events(q Query) (events []Event, err error) {
	source, condition, args := q.from(v.Begins)
	err = v.each(func(rows *sql.Rows) error {
		var e Event
		var at int64
		err := rows.Scan(&at, &e.Group, &e.GroupKey, &e.Number, &e.Joined, &e.Cause.Kind, &e.Cause.Text, &e.Cause.WhileStopped)
		e.At, e.Person = fromMicro(at), v.Roll.Person(e.Number)
		events = append(events, e)
		return err
	}, `SELECT at, name, key, person, joined, kind, text, while_stopped FROM `+source+`
		CROSS JOIN groups ON groups.id = group_id CROSS JOIN causes ON causes.id = cause_id
		WHERE `+condition+` ORDER BY at DESC, person DESC, group_id DESC LIMIT ? OFFSET ?`, append(args, cmp.Or(q.Newest, math.MaxInt), q.Skip)...)
	return events, err
}

// GroupsAtFirst returns the groups that some people were in when the record of each begins.
func (v *View) GroupsAtFirst(q Query) (first []Group, err error) {
	if q.Groups == nil {
		if q.Groups, err = v.AllGroups(); err != nil {
			return nil, err
		}
	}
	events, err := v.Events(Query{Groups: q.Groups, People: q.People})
	if err != nil {
		return nil, err
	}
	for _, g := range q.Groups {
		members, err := v.present(g)
		if err != nil {
			return nil, err
		}
		for _, e := range events {
			if e.GroupKey == g.Key {
				members.FlipInt(int(e.Number), int(e.Number)+1)
			}
		}
		if members.Intersects(q.People) {
			first = append(first, g)
		}
	}
	return first, nil
}

// Count returns how many events a query has in all.
func (v *View) Count(q Query) (count int, err error) {
	source, condition, args := q.from(v.Begins)
	err = v.each(func(rows *sql.Rows) error { return rows.Scan(&count) }, "SELECT count(*) FROM "+source+" WHERE "+condition, args...)
	return count, err
}
