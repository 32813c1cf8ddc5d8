package tidy

import (
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/admin/builder"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/inspect"
)

// followRenames writes the present names in adopt and in the rule.
func (t *table) followRenames() {
	var strays []evaluate.Stray
	for _, group := range t.groups {
		for _, stray := range group.Strays {
			if !slices.Contains(strays, stray) {
				strays = append(strays, stray)
			}
		}
	}
	for _, stray := range strays {
		if stray.Setting == "adopt" {
			t.editor.Set(&t.Group, "adopt", builder.String(stray.DN()))
			t.note("adopt", -1, stray.Name, Rename, fmt.Sprintf("it is now %q", stray.DN()))
			if t.editor.RenameNotified(&t.Group, builder.String(stray.DN())) {
				t.edits[len(t.edits)-1].Why += ", in notify.groups too"
			}
		}
	}
	t.renameInRule(slices.DeleteFunc(strays, func(stray evaluate.Stray) bool { return stray.Setting != "rule" }))
}

// renameInRule writes all of the new names or none, since an edited rule looks each of its names up anew.
func (t *table) renameInRule(strays []evaluate.Stray) {
	needsEscape := func(r rune) bool { return strings.ContainsRune("\"'`\\()*?%$&<>", r) || terminal.Unsafe(r) }
	for _, stray := range strays {
		name := t.nameInRule(stray)
		isShared := slices.ContainsFunc(strays, func(other evaluate.Stray) bool { return other.Name == stray.Name && other != stray })
		if isShared || len(t.placesOf(stray.Name)) == 0 || strings.ContainsFunc(name, needsEscape) {
			t.note("rule", -1, stray.Name, Keep, fmt.Sprintf("it is now %q, which you must write yourself", name))
			return
		}
	}
	for _, stray := range strays {
		for _, at := range t.placesOf(stray.Name) {
			t.editor.ReplaceInRule(&t.Group, at, at+len(stray.Name), t.nameInRule(stray))
		}
		t.note("rule", -1, stray.Name, Rename, fmt.Sprintf("it is now %q", t.nameInRule(stray)))
	}
}

// placesOf returns where a name stands in the rule as a whole value. It finds none for a short name that stands there
// twice, since one may be a department or a title that only sounds the same.
func (t *table) placesOf(name string) (offsets []int) {
	for _, match := range regexp.MustCompile(`(?i)["'=/](`+regexp.QuoteMeta(name)+`)(?:["')?]|$)`).FindAllStringSubmatchIndex(t.Rule, -1) {
		if match[3]-match[2] == len(name) {
			offsets = append(offsets, match[2])
		}
	}
	if len(offsets) > 1 && !strings.Contains(name, "=") {
		return nil
	}
	return offsets
}

// nameInRule keeps a short name short, if the entry has one that is its own.
func (t *table) nameInRule(stray evaluate.Stray) string {
	if strings.Contains(stray.Name, "=") {
		return stray.DN()
	}
	for _, names := range []iter.Seq2[string, string]{inspect.UnitNames(t.state), inspect.GroupNames(t.state)} {
		own, bearers := "", map[string]int{}
		for name, dn := range names {
			if bearers[directory.Normalize(name)]++; dn == stray.DN() {
				own = name
			}
		}
		if own != "" && bearers[directory.Normalize(own)] == 1 {
			return own
		}
	}
	return t.nameNow(stray.Name, stray.DN())
}
