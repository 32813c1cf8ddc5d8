// Package tidy finds the edits that keep a configuration true to the directory, and that change nobody's access.
package tidy

import (
	"context"
	"slices"

	"ldapd/internal/admin/doubt"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
)

// Action is what is done to a name.
type Action string

// The actions. Keep marks what looks untidy, and is for the admin to decide.
const (
	Remove   Action = "remove"
	Rename   Action = "rename"
	Identify Action = "add id"
	Keep     Action = "keep"
)

// Edit is one change to a file.
type Edit struct {
	File    string `json:"file"`
	Line    int    `json:"line"`
	Group   string `json:"group"`
	Setting string `json:"setting"`
	Name    string `json:"name,omitempty"`
	Action  Action `json:"action"`
	Why     string `json:"why"`
}

// Find returns the edits in the order of the configuration, and an editor that holds them. recalled says whether the state
// knows the entries that `serve` found for the names.
func Find(ctx context.Context, state *groups.State, search reading.Searcher, recalled bool) ([]Edit, *config.Editor, error) {
	elsewhere, err := excludedElsewhere(ctx, state, search)
	if err != nil {
		return nil, nil, err
	}
	byTable := map[*plan.Definition][]*groups.Group{}
	for group := range state.Groups() {
		byTable[group.Definition] = append(byTable[group.Definition], group)
	}
	edits, editor, inquiry := []Edit{}, state.Config().Edit(), doubt.About(state, search, nil)
	for _, d := range state.Result().Plan.Tables() {
		t := &table{Definition: d, state: state, groups: byTable[d], editor: editor, inquiry: inquiry, recalled: recalled, elsewhere: elsewhere}
		t.tidy()
		edits = append(edits, t.edits...)
	}
	return edits, editor, nil
}

// table is one [[group]] table while it is tidied.
type table struct {
	*plan.Definition
	state    *groups.State
	groups   []*groups.Group
	editor   *config.Editor
	edits    []Edit
	inquiry  *doubt.Inquiry
	recalled bool
	// elsewhere holds the identifiers of excluded entries that exist, but are no users.
	elsewhere map[string]bool
}

// tidy leaves a table alone while its rule cannot be trusted to say who needs an exception.
func (t *table) tidy() {
	isDoubted := func(g *groups.Group) bool { _, everyone := g.Doubtful(); return everyone }
	switch {
	case slices.ContainsFunc(t.groups, func(g *groups.Group) bool { return g.Held() }):
		t.note("rule", -1, "", Keep, "the group is held, so its table is left as it is")
	case t.state.Result().OutcomeOf(t.Definition).Err != nil || slices.ContainsFunc(t.groups, isDoubted):
		t.note("rule", -1, "", Keep, "`ldapd check` finds an error in the group, so its table is left as it is")
	default:
		t.followRenames()
		t.tidyExceptions("include")
		t.tidyExceptions("exclude")
	}
}

func (t *table) note(setting string, index int, name string, action Action, why string) {
	file, line := t.Where(setting, index)
	t.edits = append(t.edits, Edit{file, line, t.Name, setting, name, action, why})
}
