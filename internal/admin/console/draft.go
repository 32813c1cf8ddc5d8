package console

import (
	"cmp"
	"maps"
	"net/url"
	"strings"

	"ldapd/internal/admin/builder"
	"ldapd/internal/index/plan"
)

// draft is the [[group]] table on the workbench. It lives in the query, so every link can carry it.
type draft struct {
	// From is the DN of the configured table that it is to replace, or empty for a new one.
	From string
	// A table has a Name, or else it Adopts a stored group.
	Name, Adopt  string
	Syntax, Rule string
	// More is the table's other lines.
	More string
	// Show is the group whose members are listed, if the table generates several.
	Show string

	// unedited is the query of the configured table, and index its position or -1.
	unedited url.Values
	index    int
	// lost is the DN of a table that was to be replaced, and that a reload has taken away.
	lost string
	// rows are the builder's, which only the script reads.
	rows url.Values
}

func (v *visit) hasDraft() bool { return v.query.Has("rule") || v.query.Has("from") }

// draftLink opens a configured table.
func draftLink(table *plan.Definition, group string) string {
	if table.ForEach == "" {
		group = ""
	}
	return link("/workbench", "from", table.DN.String(), "show", group)
}

// draft takes what the query leaves out from the configured table.
func (v *visit) draft() draft {
	d := draft{index: -1, unedited: url.Values{}, rows: url.Values{}}
	for _, table := range v.state.Result().Plan.Tables() {
		if from := v.query.Get("from"); table.DN.String() == from {
			d.From, d.index, d.unedited = from, int(table.Index), queryOf(table)
		}
	}
	if d.From == "" {
		d.lost = v.query.Get("from")
	}
	field := func(name string) string {
		if !v.query.Has(name) {
			return d.unedited.Get(name)
		}
		// A form sends CRLF where the editor, whose text gets the marks, has LF.
		return strings.ReplaceAll(v.query.Get(name), "\r\n", "\n")
	}
	d.Name, d.Adopt, d.Rule, d.More, d.Show = strings.TrimSpace(field("name")), field("adopt"), field("rule"), field("more"), field("show")
	d.Syntax = cmp.Or(field("syntax"), v.state.Config().Groups.Syntax)
	for _, name := range []string{"join", "property", "operator", "value"} {
		d.rows[name] = v.query[name]
	}
	return d
}

func queryOf(table *plan.Definition) url.Values {
	key, value := "name", table.Name
	if table.Adopts() {
		key, value = "adopt", table.Adopt.String()
	}
	return url.Values{key: {value}, "syntax": {table.Syntax}, "rule": {table.Rule}, "more": {table.Settings(key, "syntax", "rule")}}
}

// Link leads to a page about this table, with further pairs for its query.
func (d draft) Link(path string, pairs ...string) string {
	query := maps.Clone(d.rows)
	for name, value := range map[string]string{"from": d.From, "name": d.Name, "adopt": d.Adopt, "syntax": d.Syntax, "rule": d.Rule, "more": d.More, "show": d.Show} {
		if value != d.unedited.Get(name) || name == "rule" && d.From == "" {
			query.Set(name, value)
		}
	}
	return linkWith(path, query, pairs...)
}

// IsBlank reports whether there is nothing to evaluate yet.
func (d draft) IsBlank() bool { return strings.TrimSpace(d.Rule+d.More) == "" }

// AdoptsAnew reports whether the exceptions are yet to be worked out from the stored members.
func (d draft) AdoptsAnew() bool { return d.Adopt != "" && d.From == "" }

// text is the table in TOML.
func (d draft) text() string {
	key, value := "name", cmp.Or(d.Name, "new-group")
	if d.Adopt != "" {
		key, value = "adopt", d.Adopt
	}
	return d.withMore(builder.Table(key, value, d.Syntax, strings.TrimSpace(d.Rule)))
}

func (d draft) withMore(table string) string {
	return strings.TrimSpace(table+strings.TrimSpace(d.More)) + "\n"
}
