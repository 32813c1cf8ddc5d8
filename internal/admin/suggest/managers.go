package suggest

import (
	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/builder"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
)

const manager = "manager"

func under(dn string) builder.Expression {
	return builder.Item(manager+":"+directory.RuleInChain+":", dn)
}

// addManagers adds the column for everyone under a manager, which only LDAP has a word for.
func (v *vocabulary) addManagers() {
	if v.language == "ldap" {
		v.add(&column{property: manager, readAs: manager, penalty: personal, patterns: true, find: chains, sample: under(v.cfg.Users.Base.String())})
	}
}

// chains has a value for each manager of managers.
func chains(state *groups.State, c *column) (values []*value) {
	reports := map[uint32]*roaring.Bitmap{}
	for key, direct := range read(state, c.reader, false) {
		if found := state.Find(key); len(found) == 1 {
			reports[found[0]] = direct.Holders
		}
	}
	for head, direct := range reports {
		val := newValue()
		for level := direct; !level.IsEmpty(); level.AndNot(val.Holders) {
			val.Holders.Or(level)
			next := roaring.New()
			for id := range roaring.Values(level) {
				if reports[id] != nil {
					next.Or(reports[id])
				}
			}
			level = next
		}
		if size(val.Holders) > size(direct) {
			val.test = under(state.MemberDN(head))
			values = append(values, val)
		}
	}
	return values
}
