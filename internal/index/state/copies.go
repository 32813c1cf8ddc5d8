package state

import (
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
)

// Copy is one `ldapd serve` that shares the database, or has within a day. Its JSON is stored there.
type Copy struct {
	Host   string `json:"host"`
	Dir    string `json:"dir"`
	Listen string `json:"listen"`
	// Token tells apart two machines with one name.
	Token string `json:"token"`
	// File and Digest are those of its configuration, and Users is its users.base.
	File   string `json:"file"`
	Digest string `json:"digest"`
	Users  string `json:"users"`
	// StateFailing is set while it cannot write its own file, and UpstreamFailing while it cannot read the directory.
	StateFailing    bool `json:"state_failing,omitempty"`
	UpstreamFailing bool `json:"upstream_failing,omitempty"`
	// Newcomer is set while the record may lack its past, and Claims while it knows better and so should be the keeper.
	Newcomer bool `json:"newcomer,omitempty"`
	Claims   bool `json:"claims,omitempty"`

	// Seen is when it last reached the database, and Connected is set while it does.
	Seen      time.Time `json:"-"`
	Connected bool      `json:"-"`
	// Keeps is set for the one that writes the record, and Differs if its groups are configured otherwise than the record's.
	Keeps   bool `json:"-"`
	Differs bool `json:"-"`
	Self    bool `json:"-"`
}

func (c Copy) id() string { return c.Host + ":" + c.Dir + ":" + c.Token }

// tokenIn makes the folder's token, if it has none. One that cannot be kept only makes the next run seem another copy.
func tokenIn(dir string) string {
	path := filepath.Join(dir, "token")
	token, _ := os.ReadFile(path)
	if len(token) == 0 {
		token = []byte(rand.Text())
		_ = os.WriteFile(path, token, 0o600)
		giveToFolderOwner(path)
	}
	return string(token)
}

func (c Copy) isFit() bool { return !c.StateFailing && !c.UpstreamFailing }

// Sharing is how one copy stands with the others.
type Sharing struct {
	// On is set with state.postgres.
	On bool
	// Err says why the database is not reached. Copies is then as it was last known.
	Err    error
	Copies []Copy
	// FilesDiffer is set while a connected copy has its groups configured otherwise than this one.
	FilesDiffer bool
}

// Each session holds the advisory lock presentLock, shared, and the keeper's holds keeperLock. A receiver's lock is above
// these. They belong to the table ldapd, so the copies in another schema have their own.
const (
	keeperLock = iota
	presentLock
	firstReceiverLock

	lockClass = "'ldapd'::regclass::oid::int"
)

func readCopies(ctx context.Context, q querier) (copies []Copy, err error) {
	err = each(ctx, q, func(rows *sql.Rows) error {
		var c Copy
		var value []byte
		if err := rows.Scan(&value, micro{&c.Seen}, &c.Connected, &c.Keeps); err != nil {
			return err
		}
		err := json.Unmarshal(value, &c)
		copies = append(copies, c)
		return err
	}, `WITH held AS (SELECT pid, objid::bigint FROM pg_locks WHERE locktype = 'advisory' AND granted AND classid = 'ldapd'::regclass)
		SELECT value, seen, (pid, ?::bigint) IN (TABLE held), (pid, ?::bigint) IN (TABLE held) FROM copies ORDER BY id`, presentLock, keeperLock)
	return copies, err
}

// listCopies is for a command.
func listCopies(ctx context.Context, cfg config.State) ([]Copy, error) {
	db, err := openDatabase(cfg.Postgres)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, briefPatience)
	defer cancel()
	if err := checkShared(ctx, db); err != nil {
		return nil, db.explain(err)
	}
	copies, err := readCopies(ctx, inPostgres{db})
	return copies, db.explain(err)
}

// anyCopy reports whether one passes a test, or returns otherwise if that cannot be told.
func anyCopy(cfg config.State, test func(Copy) bool, otherwise bool) bool {
	copies, err := listCopies(context.Background(), cfg)
	if err != nil && !errors.Is(err, ErrNoRecord) {
		return otherwise
	}
	return slices.ContainsFunc(copies, test)
}

// Reach tells a command whether it can use the shared record. It fails with ErrNoRecord if there is none, and with
// ErrRefused if it is not for this configuration.
func Reach(ctx context.Context, cfg *config.Config) error {
	copies, err := listCopies(ctx, cfg.State)
	if err != nil || len(copies) == 0 || slices.ContainsFunc(copies, func(c Copy) bool {
		theirs, _ := directory.ParseDN(c.Users)
		return theirs.Within(cfg.Users.Base) || cfg.Users.Base.Within(theirs)
	}) {
		return err
	}
	db, _ := openDatabase(cfg.State.Postgres) // it has just been opened
	return db.explain(errOtherCompany)
}

func compareCopies(a, b Copy) int { return strings.Compare(a.id(), b.id()) }
