package daemon

import (
	"ldapd/internal/admin/connect"
	"ldapd/internal/admin/review"
	"ldapd/internal/index/groups"
)

func (d *Daemon) startReview() {
	d.review = review.Watch(review.Source{
		State: func() *groups.State {
			state, _ := d.keeper.Current() // a stale state has its problems too
			return state
		},
		Search: connect.Searcher(d.upstream),
	}, d.log)
}
