package report

import (
	"context"
	"slices"

	"ldapd/internal/admin/connect"
	"ldapd/internal/admin/review"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/reading"
)

func (r *Reporter) problems(ctx context.Context, state *groups.State) []inspect.Problem {
	return append(review.Problems(state, r.posixGroups(ctx, state)), r.recalledProblems(state)...)
}

// problemsOf returns the problems of the [[group]] tables that have some keys.
func (r *Reporter) problemsOf(ctx context.Context, state *groups.State, tables ...string) []inspect.Problem {
	return append(review.OfTables(state, r.posixGroups(ctx, state), tables...), r.recalledOf(state, tables...)...)
}

func (r *Reporter) recalledOf(state *groups.State, tables ...string) []inspect.Problem {
	return slices.DeleteFunc(r.recalledProblems(state), func(p inspect.Problem) bool { return !slices.Contains(tables, p.TableKey()) })
}

// problemsOfGroup leaves out those of the other groups that its table generates.
func (r *Reporter) problemsOfGroup(ctx context.Context, state *groups.State, group *groups.Group) []inspect.Problem {
	return slices.DeleteFunc(r.problemsOf(ctx, state, group.Definition.Key()), func(p inspect.Problem) bool { return !p.Concerns(group) })
}

func (r *Reporter) posixGroups(ctx context.Context, state *groups.State) []review.PosixGroup {
	stored, err := review.ReadPosixGroups(ctx, state, r.searcher(state.Config()))
	if err != nil {
		r.note(err.Error())
	}
	return stored
}

// searcher reads the export, once that is loaded, or else the upstream.
func (r *Reporter) searcher(cfg *config.Config) reading.Searcher {
	if r.LDIF != "" {
		return r.searchExport
	}
	return func(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error {
		upstream, err := connect.Upstream(cfg, nil)
		if err != nil {
			return err
		}
		defer upstream.Close()
		return connect.Searcher(upstream)(ctx, query, visit)
	}
}
