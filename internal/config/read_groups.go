package config

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"ldapd/internal/common/directory"
	"ldapd/rules"
)

// placeholder stands for each value of for_each in a group's name.
const placeholder = "{value}"

func (g *Groups) read(t *table) {
	read(t, "base", &g.Base, dn)
	read(t, "syntax", &g.Syntax, oneOf(rules.Syntaxes()...))
	readList(t, "readers", &g.Readers, dn)
	read(t, "anonymous", &g.Anonymous, boolean)
	read(t, "unique_members", &g.UniqueMembers, boolean)
	read(t, "shared_sid_domain", &g.SharedSIDDomain, boolean)
	t.require("base", `"ou=dynamic,dc=example,dc=com"`)
	if g.Anonymous && len(g.Readers) > 0 {
		t.warn("readers", errors.New("with anonymous = true, anyone can read the groups by not binding"))
	}
}

func (c *Config) readGroups(tables []*table) {
	syntax := oneOf(rules.Syntaxes()...)
	names, gids := map[directory.Key]*table{}, map[int]*table{}
	for _, t := range tables {
		g := Group{Syntax: c.Groups.Syntax}
		if setting, dn := g.readPlace(t, c.Groups.Base); !dn.IsRoot() {
			claim(names, dn.Key().Loose(), t, setting)
		}
		if !read(t, "syntax", &g.Syntax, syntax) && t.has("syntax") {
			g.Syntax = ""
		}
		if read(t, "gid_number", &g.GIDNumber, positive) {
			claim(gids, g.GIDNumber, t, "gid_number")
		}
		g.read(t)
		c.Group = append(c.Group, g)
	}
}

// claim reports a value that an earlier group has too.
func claim[V comparable](owners map[V]*table, value V, t *table, key string) {
	first, taken := owners[value]
	if !taken {
		owners[value] = t
		return
	}
	where := fmt.Sprintf("line %d", first.fault(key, errUnknown).Line)
	if first.file != t.file {
		where += " of " + first.file
	}
	t.failf(key, "already used by the group %q on %s", first.group, where)
}

func (g *Group) read(t *table) {
	g.place = t.place
	g.place.written = &tomlValue{kind: aTable, entries: t.values}
	read(t, "description", &g.Description, text)
	read(t, "rule", &g.Rule, text)
	g.Include, g.Exclude = readExceptions(t, "include"), readExceptions(t, "exclude")
	g.Brake = readOwnBrake(t)
	g.BrakeOff = g.Brake == nil && t.has("brake")
	readList(t, "expect_in", &g.ExpectIn, person)
	readList(t, "expect_out", &g.ExpectOut, person)
	read(t, "expect_empty", &g.ExpectEmpty, boolean)
	read(t, "inactive", &g.Inactive, boolean)
	readList(t, "acknowledge", &g.Acknowledge, word)
	read(t, "for_each", &g.ForEach, word)
	read(t, "subtree", &g.Subtree, boolean)

	if rule := t.values["rule"]; rule.kind == aText && strings.TrimSpace(rule.text) == "" {
		t.failf("rule", "the rule is empty")
	}
	if !t.has("for_each") && !t.has("include") {
		t.require("rule", `'title in ("Manager")'`)
	}
	if g.ExpectEmpty && len(g.ExpectIn) > 0 {
		t.failf("expect_empty", "the group cannot both be empty and have those in expect_in")
	}
	g.checkForEach(t)
}

func (g *Group) checkForEach(t *table) {
	many, named := t.has("for_each"), strings.Contains(g.Name, placeholder)
	switch {
	case many && !named && g.Name != "":
		t.fail("name", WithHint(errors.New("with for_each, the name needs "+placeholder), fmt.Sprintf("write %q", g.Name+"-"+placeholder)))
	case !many && named && !g.Adopts():
		t.require("for_each", `"department"`)
	}
	if many && g.GIDNumber != 0 {
		t.failf("gid_number", "the groups of a for_each cannot share one number")
	}
	if !many && g.Subtree {
		t.failf("subtree", `it has a meaning only with for_each = "organization"`)
	}
}

func groupName(raw tomlValue) (string, error) {
	name, err := word(raw)
	if strings.ContainsFunc(name, unicode.IsControl) {
		return "", fmt.Errorf("%q holds a control character", name)
	}
	return name, err
}

// person is a login or a DN.
func person(raw tomlValue) (string, error) {
	name, err := word(raw)
	if strings.Contains(name, "=") {
		_, err = directory.ParseDN(name)
	}
	return name, err
}

func (l *loader) parseRules() {
	for i := range l.config.Group {
		g := &l.config.Group[i]
		if strings.TrimSpace(g.Rule) == "" || g.Syntax == "" {
			continue
		}
		if _, err := rules.Parse(g.Syntax, g.Rule); err != nil {
			l.add(g.Fault("rule", err))
		}
	}
}
