// Package refresh keeps the index of groups in step with the upstream.
//
// A [Keeper] reads everything in passes: at the start, at intervals, after a
// failure and on a reload. Between passes it re-reads what a change feed
// reports. No feed reports everything, so it also confirms what the answer about
// a user rests on, and sweeps the whole directory for the sake of member lists.
package refresh

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/custody"
	"ldapd/internal/index/dynlist"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/grounds"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
)

// progressStep is how many entries are read between two reports of progress.
const progressStep = 1000

// fewUsers are read as quickly as one, and then the warnings about a whole group can be given too.
const fewUsers = 200

// Options are the optional parts of a load.
type Options struct {
	Log *slog.Logger
	// Progress is told how many entries the first load has read under a base.
	Progress func(base string, entries int)
	// Probes are further rules, such as one to preview, whose data is loaded too.
	Probes []config.Group
	// About makes Load read only some users: see [reading.ReadAbout]. It gives [reading.ErrUnfocused] where a whole
	// load would do better, if only to tell what is wrong.
	About []string
	// Guest makes a Keeper leave the mover's file to another process.
	Guest bool
	// Memory is what a state file remembers, and Record is told what that should become.
	Memory *ledger.Memory
	Record func(*ledger.Entry)
	Mode   custody.Mode
	// Advice, unless nil, is what other copies know better.
	Advice *ledger.Advice
}

func (o Options) log() *slog.Logger { return cmp.Or(o.Log, slog.New(slog.DiscardHandler)) }

// Load reads the upstream once, completely or not at all.
func Load(ctx context.Context, cfg *config.Config, upstream *backend.Upstream, options Options) (*groups.State, error) {
	index, err := newIndex(ctx, cfg, upstream, indexer.Options{Log: options.log(), Probes: options.Probes, About: options.About, Memory: options.Memory, Mode: options.Mode})
	if err != nil {
		return nil, err
	}
	unfocused := false // which another server would not mend
	server, err := upstream.ConnectFor(ctx, func(server *backend.Server) error {
		index.readFrom(server)
		if options.About == nil {
			return fill(ctx, index, index.Fill, server.Search, options.Progress)
		}
		users, err := server.Count(ctx, usersOf(cfg), fewUsers)
		if users == fewUsers {
			err = fill(ctx, index, index.Fill, server.Search, nil)
		}
		if unfocused = !isOutage(err) && (users < fewUsers || err != nil); unfocused {
			return nil
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if server.Close(); unfocused {
		return nil, reading.ErrUnfocused
	}
	index.RecordWith(options.Record)
	return index.State(), nil
}

// compiled is a configuration with its rules compiled for the upstream's schema.
type compiled struct {
	*indexer.Index
	cfg     *config.Config
	profile *directory.Profile
	grounds *grounds.Grounds
	sources []plan.Source
	members []plan.Source // of users and devices

	withParents bool
}

func newIndex(ctx context.Context, cfg *config.Config, upstream *backend.Upstream, options indexer.Options) (*compiled, error) {
	var profile *directory.Profile
	server, err := upstream.ConnectFor(ctx, func(server *backend.Server) (err error) {
		if profile, err = server.Profile(ctx); err != nil {
			return err
		}
		if err := server.ChooseID(ctx, profile, usersOf(cfg)); err != nil {
			return err
		}
		return learnMemberOf(ctx, server, profile, cfg, options.Parents)
	})
	if err != nil {
		return nil, err
	}
	server.Close()
	if options.Parents {
		var last *groups.State
		if options.Previous != nil {
			last = options.Previous.State()
		}
		options.Parents = mayNest(profile, last)
	}
	index, err := indexer.New(cfg, profile, options)
	if err != nil {
		return nil, err
	}
	if options.Memory != nil {
		evaluate.SeekBound(index.Plan(), options.Memory.Bindings)
	}
	if options.Advice != nil {
		evaluate.SeekBound(index.Plan(), options.Advice.Shared.Bindings)
	}
	if options.Previous != nil && options.Previous.State() != nil {
		evaluate.SeekBound(index.Plan(), options.Previous.State().Result().Bindings())
	}
	members := slices.DeleteFunc(index.Plan().Searches(), func(s plan.Source) bool { return s.Kind != plan.Users && s.Kind != plan.Devices })
	return &compiled{index, cfg, profile, grounds.New(index.Plan()), index.Plan().Searches(), members, options.Parents}, nil
}

func (c *compiled) readFrom(server *backend.Server) {
	c.ReadFrom(ledger.Server{URL: server.URL(), Address: server.Address()})
}

// usersOf returns the search for every user.
func usersOf(cfg *config.Config) directory.Query {
	return directory.Query{Base: cfg.Users.Base, Scope: directory.ScopeSubtree, Filter: cfg.Users.Filter}
}

// fill runs load, which is the index's Fill or Sweep.
func fill(ctx context.Context, index *compiled, load func(context.Context, reading.Searcher) error, search reading.Searcher, progress func(string, int)) error {
	if progress != nil {
		search = withProgress(search, progress)
	}
	var last directory.DN
	err := load(ctx, index.searcher(func(ctx context.Context, query directory.Query, each func(*directory.Entry) error) error {
		last = query.Base
		return search(ctx, query, each)
	}))
	switch {
	case errors.Is(err, reading.ErrNoUsers):
		return index.cfg.Fault("users.base", err)
	case errors.Is(err, directory.ErrNoSuchBase):
		return index.cfg.Fault(settingOf(index.cfg, last), err)
	}
	return err
}

// settingOf names the setting that a search's base comes from.
func settingOf(cfg *config.Config, base directory.DN) string {
	relation := slices.IndexFunc(cfg.Relations, func(r config.Relation) bool { return r.Base.Equal(base) })
	switch {
	case cfg.Users.Base.Within(base): // stored groups are looked for in its naming context
		return "users.base"
	case cfg.Devices != nil && cfg.Devices.Base.Equal(base):
		return "devices.base"
	case relation >= 0:
		return fmt.Sprintf("relation[%d].base", relation)
	}
	return "organizations.base"
}

// searcher keeps groups of unknown members from the index.
func (c *compiled) searcher(search reading.Searcher) reading.Searcher {
	if c.profile.TransitiveMemberOf && c.profile.MayExpandURLs() && len(c.Plan().Adopted) > 0 {
		search = dynlist.WithoutNesting(search)
	}
	return dynlist.HideUnexpanded(search, c.replaces)
}

// replaces reports whether a rule takes the place of a stored group's members.
func (c *compiled) replaces(dn directory.DN) bool {
	return slices.ContainsFunc(c.Plan().Adopted, func(d *plan.Definition) bool {
		return !d.KeepStored && c.profile.Schema.SameName(d.DN.Key(), dn.Key())
	})
}

func withProgress(search reading.Searcher, progress func(string, int)) reading.Searcher {
	reported := map[directory.Key]int{} // a base may be read more than once
	return func(ctx context.Context, query directory.Query, each func(*directory.Entry) error) error {
		count := 0
		return search(ctx, query, func(entry *directory.Entry) error {
			if count++; count%progressStep == 0 && count > reported[query.Base.Key()] {
				reported[query.Base.Key()] = count
				progress(query.Base.String(), count)
			}
			return each(entry)
		})
	}
}
