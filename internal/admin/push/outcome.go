package push

import (
	"fmt"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
)

// Status says what became of a group.
type Status string

// The statuses. The last three leave work undone.
const (
	Current Status = "current" // it stores its members already
	Pending Status = "pending" // it would change
	Changed Status = "changed"
	Skipped Status = "skipped" // it is never pushed
	Broken  Status = "broken"
	Held    Status = "held"
	Failed  Status = "failed"
)

// Outcome is what push did about one adopted group, or would do.
type Outcome struct {
	Name   string `json:"name"`
	DN     string `json:"dn"`
	Status Status `json:"status"`
	// Note explains a status, or what was done about a group that may not be empty.
	Note string `json:"note,omitempty"`
	// Joins and Leaves are DNs, or the stored values that name no user. Of a group that is Held, they are those that wait.
	Joins  []string `json:"joins"`
	Leaves []string `json:"leaves"`

	edits []edit
	// disputed is set if the process that decides may have yet to see what push has.
	disputed bool
}

// Undone reports whether the group should store other members, and does not.
func (o Outcome) Undone() bool { return o.Status == Broken || o.Status == Held || o.Status == Failed }

// Summary says in a line what became of the group.
func (o Outcome) Summary() string {
	size := o.size()
	text := map[Status]string{
		Current: "up to date", Pending: "would change: " + size, Changed: "changed: " + size, Skipped: "skipped",
		Broken: "not written, since the group is broken or in doubt", Held: "held by the brake: " + size, Failed: "failed",
	}[o.Status]
	if o.Note != "" {
		text += "; " + o.Note
	}
	return text
}

func (o Outcome) key() directory.Key { return directory.MustDN(o.DN).Key() }

func (o Outcome) hasEdits() bool { return len(o.edits) > 0 }

func (o Outcome) as(status Status, note string) Outcome {
	o.Status, o.Note = status, note
	return o
}

// short is as for a group whose other changes are made all the same.
func (o Outcome) short(status Status, note string) Outcome {
	if o.hasEdits() {
		note = fmt.Sprintf("its other changes pass (%s); %s", o.size(), note)
	}
	return o.as(status, note)
}

func (o Outcome) size() string {
	return terminal.Count(len(o.Joins), "join") + ", " + terminal.Count(len(o.Leaves), "leave")
}

// noteWrite reports whether the write succeeded.
func (o *Outcome) noteWrite(err error) bool {
	if err != nil {
		*o = o.as(Failed, err.Error())
	} else if o.Status == Pending {
		o.Status = Changed
	}
	return err == nil
}
