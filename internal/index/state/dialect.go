package state

import (
	"context"
	"database/sql"
	_ "embed"
	"regexp"
	"strconv"
	"strings"
)

// The schema and the queries are written for SQLite, in words that PostgreSQL has too. This is all that differs.

//go:embed postgres.sql
var sharedTables string

func sharedSchema() string {
	withoutTriggers := regexp.MustCompile(`(?s)CREATE TRIGGER.*?END;`).ReplaceAllString(schema, "")
	return strings.NewReplacer(
		"INTEGER PRIMARY KEY AUTOINCREMENT", "BIGSERIAL PRIMARY KEY",
		"INTEGER", "BIGINT",
		"BLOB", "BYTEA",
		"TEXT", `TEXT COLLATE "C"`,
		" STRICT, WITHOUT ROWID", "",
		" STRICT", "",
		"UNIQUE (kind, text, while_stopped)", "CHECK (true)",
	).Replace(withoutTriggers) + sharedTables
}

var (
	phrases = strings.NewReplacer(
		"json_each(", "(SELECT value::bigint FROM json_array_elements_text(",
		") AS numbers", ") AS value) AS numbers",
		"group_concat(person,", "string_agg(person::text,",
		"AND text = ?5", "AND md5(text) = md5(?5)",
		"x''", "''::bytea",
		"CROSS JOIN", "JOIN",
		" INDEXED BY events_by_person", "",
		"ON CONFLICT (kind, text,", "ON CONFLICT (kind, md5(text),",
	)
	placeholder = regexp.MustCompile(`\?\d*`)
)

// inPostgres runs statements in that dialect.
type inPostgres struct{ executor }

func (p inPostgres) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	return p.executor.QueryContext(ctx, rephrase(query), storable(args)...)
}

func (p inPostgres) QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row {
	return p.executor.QueryRowContext(ctx, rephrase(query), storable(args)...)
}

func (p inPostgres) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	return p.executor.ExecContext(ctx, rephrase(query), storable(args)...)
}

func rephrase(query string) string {
	count := 0
	return placeholder.ReplaceAllStringFunc(phrases.Replace(query), func(mark string) string {
		if count++; mark == "?" {
			return "$" + strconv.Itoa(count)
		}
		return "$" + mark[1:]
	})
}

// storable changes values as SQLite would not need: PostgreSQL takes no flag for a number, and only clean text.
func storable(values []any) []any {
	for i, value := range values {
		switch value := value.(type) {
		case bool:
			if values[i] = 0; value {
				values[i] = 1
			}
		case string:
			values[i] = strings.ReplaceAll(strings.ToValidUTF8(value, "\uFFFD"), "\x00", "\uFFFD")
		}
	}
	return values
}
