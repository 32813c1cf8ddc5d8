// Package memory is a directory held in memory. It stands in for the upstream when commands
// read an LDIF export, and it is the upstream of the demo.
package memory

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"ldapd/internal/common/directory"
)

// Directory is a set of entries with a schema that fits them. It is safe for concurrent use.
type Directory struct {
	profile        directory.Profile
	definitions    directory.Definitions
	guessed        map[string]string
	unknownClasses []string

	mu      sync.RWMutex
	entries []*directory.Entry // a change replaces an entry, so readers may keep it
	at      map[directory.Key]int
	// parents holds every name with something below it: a filtered export may lack the entry itself.
	parents map[directory.Key]bool
	// spellings leads from the form in which the server compares a name to the export's own, where they differ.
	spellings map[directory.Key]directory.Key
}

// New takes over the entries.
func New(entries []*directory.Entry) *Directory {
	d := &Directory{at: map[directory.Key]int{}, parents: map[directory.Key]bool{}}
	for _, e := range entries {
		if !e.DN.IsRoot() {
			d.at[e.DN.Key()] = len(d.entries)
			d.entries = append(d.entries, e)
		}
		for key := e.DN.Key().Parent(); !d.parents[key]; key = key.Parent() {
			d.parents[key] = true
		}
	}
	d.profile = *productOf(entries).StandardProfile(d.namingContexts()...)
	d.deriveCategories()
	d.describe()
	d.noteSpellings()
	d.deriveMemberOf()
	return d
}

// productOf tells from the entries which kind of server exported them.
func productOf(entries []*directory.Entry) *directory.Product {
	for _, e := range entries {
		switch {
		case e.DN.IsRoot() && e.First("namingContexts")+e.First("supportedCapabilities") != "":
			return directory.ProductOf(e)
		case looksLikeAD(e):
			return directory.ActiveDirectory
		case e.First("nsUniqueId")+e.First("nsAccountLock")+e.First("ipaUniqueID") != "":
			return directory.DS389
		}
	}
	return directory.OpenLDAP
}

func looksLikeAD(e *directory.Entry) bool {
	return e.First("objectCategory") != "" ||
		e.First("sAMAccountName") != "" && (e.Has("objectClass", "user") || e.First("objectClass") == "") ||
		e.Has("objectClass", "user") && strings.HasPrefix(e.DN.String(), "CN=")
}

// namingContexts takes the run of dc= names at the end of each DN, or else its last RDN.
func (d *Directory) namingContexts() []string {
	var contexts []string
	var last directory.DN
	for _, e := range d.entries {
		if !last.IsRoot() && e.DN.Within(last) {
			continue
		}
		for last = e.DN; !last.Parent().IsRoot() && !isDomain(last); {
			last = last.Parent()
		}
		if !slices.Contains(contexts, last.String()) {
			contexts = append(contexts, last.String())
		}
	}
	return contexts
}

func isDomain(dn directory.DN) bool {
	return !slices.ContainsFunc(dn.AVAs(), func(ava directory.AVA) bool { return directory.Normalize(ava.Attribute) != "dc" })
}

func (d *Directory) noteSpellings() {
	d.spellings = map[directory.Key]directory.Key{}
	for _, e := range d.entries {
		for key := e.DN.Key(); d.profile.Schema.Fold(key) != key; key = key.Parent() {
			d.spellings[d.profile.Schema.Fold(key)] = key
		}
	}
}

// resolve returns the export's own spelling of a name.
func (d *Directory) resolve(key directory.Key) directory.Key {
	if _, found := d.at[key]; found || d.parents[key] {
		return key
	}
	folded := d.profile.Schema.Fold(key)
	return cmp.Or(d.spellings[folded], folded)
}

// deriveMemberOf does the work of a server's memberof overlay, unless the export shows its results.
func (d *Directory) deriveMemberOf() {
	if slices.ContainsFunc(d.entries, func(e *directory.Entry) bool { return e.First("memberOf") != "" }) {
		return
	}
	for _, group := range d.entries {
		for _, member := range group.Values("member") {
			dn, err := directory.ParseDN(member)
			if i, found := d.at[d.resolve(dn.Key())]; found && err == nil {
				d.entries[i].Add("memberOf", group.DN.String())
			}
		}
	}
}

// Profile describes the server that the entries seem to come from.
func (d *Directory) Profile() *directory.Profile { return &d.profile }

// Entry returns the entry with this name, or nil. The caller must not change it.
func (d *Directory) Entry(dn directory.DN) *directory.Entry {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if i, found := d.at[d.resolve(dn.Key())]; found {
		return d.entries[i]
	}
	return nil
}

// Reaches reports whether there is an entry at or below a name.
func (d *Directory) Reaches(dn directory.DN) bool {
	return d.Entry(dn) != nil || d.parents[d.resolve(dn.Key())]
}

// Search gives each matching entry, with the attributes asked for, in the order of the export.
func (d *Directory) Search(ctx context.Context, q directory.Query, each func(*directory.Entry) error) error {
	candidates, exists := d.inScope(q.Base.Key(), q.Scope)
	if !exists {
		return fmt.Errorf("%s: %w", q.Base, directory.ErrNoSuchBase)
	}
	matches, selection := d.profile.Schema.Compile(q.Filter), d.profile.Schema.Select(q.Attributes)
	for _, e := range candidates {
		if err := ctx.Err(); err != nil {
			return err
		}
		if matches(e) != directory.True {
			continue
		}
		if err := each(project(e, selection)); err != nil {
			return err
		}
	}
	return nil
}

func (d *Directory) inScope(base directory.Key, scope directory.Scope) (entries []*directory.Entry, exists bool) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	base = d.resolve(base)
	i, found := d.at[base]
	if scope == directory.ScopeBase && found {
		return []*directory.Entry{d.entries[i]}, true
	}
	if !found && !d.parents[base] {
		return nil, false
	}
	for _, e := range d.entries {
		if scope.Covers(base, e.DN.Key()) {
			entries = append(entries, e)
		}
	}
	return entries, true
}

func project(e *directory.Entry, selection directory.Selection) *directory.Entry {
	shown := &directory.Entry{DN: e.DN}
	for _, a := range e.Attributes {
		if selection.Includes(a.Name) && !directory.IsPassword(a.Name) {
			shown.Attributes = append(shown.Attributes, directory.Attribute{Name: a.Name, Values: slices.Clone(a.Values)})
		}
	}
	return shown
}
