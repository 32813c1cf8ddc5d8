package report

import (
	"cmp"
	"context"
	"io"
	"slices"

	"ldapd/internal/admin/push"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/custody"
	"ldapd/internal/index/indexer"
)

type pushResult struct {
	Groups []push.Outcome `json:"groups"`
}

// Push makes adopted groups store their members, as the account. Without one it prints the changes as LDIF,
// and what it has to say about them goes to Stderr.
func (r *Reporter) Push(ctx context.Context, names []string, release bool, account *push.Account) error {
	outcomes, err := r.push(ctx, names, release, account)
	found := &pushResult{outcomes}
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

func (r *Reporter) push(ctx context.Context, names []string, release bool, account *push.Account) ([]push.Outcome, error) {
	cfg, err := r.loadConfig(config.ToQuery, r.Config)
	if err != nil {
		return nil, err
	}
	if r.LDIF != "" {
		return r.pushExport(ctx, cfg, names, release)
	}
	progress := terminal.NewProgress(r.Stderr)
	defer progress.Done()
	pusher, err := push.Start(ctx, push.Options{Config: cfg, Names: names, Account: account, Progress: progress.Report})
	if err != nil {
		return nil, err
	}
	defer pusher.Close()
	var releasedBy string
	if release {
		releasedBy = caller()
	}
	return pusher.Push(ctx, releasedBy, func(done, of int) {
		progress.Show("Pushing group " + terminal.Number(done+1) + " of " + terminal.Number(of))
	})
}

// pushExport knows no state, so it weighs the changes against the export's stored members.
func (r *Reporter) pushExport(ctx context.Context, cfg *config.Config, names []string, release bool) ([]push.Outcome, error) {
	index, err := r.indexExport(ctx, cfg, indexer.Options{Mode: custody.ToPush})
	if err != nil {
		return nil, err
	}
	var d push.Decision
	d.State, d.Ledger = index.Decision()
	chosen, err := push.Select(d.State, names)
	return d.Assess(ctx, chosen, release), err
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
