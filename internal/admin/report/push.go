package report

import (
	"cmp"
	"context"
	"io"
	"slices"

	"ldapd/internal/admin/connect"
	"ldapd/internal/admin/push"
	"ldapd/internal/common/config"
	"ldapd/internal/common/terminal"
)

type pushResult struct {
	Groups []push.Outcome `json:"groups"`
}

// Push makes adopted groups store their members, as the account. Without one it prints the changes as LDIF,
// and what it has to say about them goes to Stderr.
func (r *Reporter) Push(ctx context.Context, names []string, release bool, account *push.Account) error {
	cfg, state, err := r.load(ctx)
	if err != nil {
		return err
	}
	if r.unrecalled != nil && !release { // it may tell of a hold
		return r.unrecalled
	}
	chosen, err := push.Select(state, names)
	if err != nil {
		return err
	}
	found := &pushResult{push.Assess(state, chosen, r.recalled, release)}
	if account != nil {
		err = r.apply(ctx, cfg, *account, found.Groups)
	}
	switch {
	case err != nil:
	case r.JSON || account != nil:
		err = r.finish(found, Findings{})
	default:
		err = r.printChanges(found)
	}
	if err == nil && slices.ContainsFunc(found.Groups, push.Outcome.Undone) {
		return errShown
	}
	return err
}

func (r *Reporter) apply(ctx context.Context, cfg *config.Config, account push.Account, outcomes []push.Outcome) error {
	upstream, err := connect.Upstream(cfg, nil)
	if err != nil {
		return err
	}
	defer upstream.Close()
	progress := terminal.NewProgress(r.Stderr)
	defer progress.Done()
	return push.Apply(ctx, upstream, account, outcomes, func(done int) {
		progress.Show("Pushing group " + terminal.Number(done+1) + " of " + terminal.Number(len(outcomes)))
	})
}

func (r *Reporter) printChanges(found *pushResult) error {
	for _, group := range found.Groups {
		if _, err := io.WriteString(r.Stdout, group.LDIF()); err != nil {
			return err
		}
	}
	p := terminal.NewPrinter(r.Stderr)
	found.print(p)
	return p.Flush()
}

var statusStyles = map[push.Status]terminal.Style{
	push.Changed: terminal.Green, push.Skipped: terminal.Yellow, push.Broken: terminal.Red, push.Held: terminal.Red, push.Failed: terminal.Red,
}

func (r *pushResult) print(p *terminal.Printer) {
	counts := map[push.Status]int{}
	for _, group := range r.Groups {
		if counts[group.Status]++; group.Status != push.Current || group.Note != "" {
			p.Line(terminal.Bold.Of("%s: ", group.DN), cmp.Or(statusStyles[group.Status], terminal.Plain).Of("%s", group.Summary()))
		}
	}
	current := terminal.Number(counts[push.Current]) + " of " + terminal.Count(len(r.Groups), "adopted group") + " needed no change."
	switch {
	case counts[push.Pending] > 0:
		p.Linef("%s would change; --apply makes the changes. %s", terminal.Count(counts[push.Pending], "group"), current)
	case counts[push.Changed] > 0:
		p.Linef("%s changed. %s", terminal.Count(counts[push.Changed], "group"), current)
	default:
		p.Linef("%s", current)
	}
}
