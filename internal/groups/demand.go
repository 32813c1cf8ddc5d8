package groups

import (
	"slices"

	"ldapd/rules"
)

// demand is what all the rules together read. Its lists are attribute names, sorted.
type demand struct {
	users, devices, units []string
	follows, referenced   []string
	relations             map[string][]string
	groups                []string // the names that rules give
	allGroups             bool
	storedGroups          bool
	memberOf              bool
}

func (d *demand) add(needs rules.Needs) {
	if needs.Devices {
		d.devices = union(d.devices, needs.Attributes)
	} else {
		d.users = union(d.users, needs.Attributes)
	}
	d.units = union(d.units, needs.UnitAttributes)
	// memberOf leads to the stored groups, which are all loaded.
	d.follows = union(d.follows, slices.DeleteFunc(slices.Clone(needs.Follows), func(a string) bool { return a == attrMemberOf }))
	d.groups = append(d.groups, needs.Groups...)
	d.allGroups = d.allGroups || needs.AllGroups
	d.referenced = union(d.referenced, needs.Referenced)
	for function, attributes := range needs.Relations {
		if d.relations == nil {
			d.relations = map[string][]string{}
		}
		d.relations[function] = union(d.relations[function], attributes)
	}
	d.memberOf = d.memberOf || slices.Contains(needs.Attributes, attrMemberOf) || slices.Contains(needs.Referenced, attrMemberOf)
	d.storedGroups = d.storedGroups || d.memberOf || needs.AllGroups || len(needs.Groups) > 0
}

// loads reports whether the plan's sources hold all that another demand reads.
func (p *plan) loads(d demand) bool {
	for function, attributes := range d.relations {
		if id, loaded := p.relations[function]; !loaded || !p.sourceHas(id, attributes) {
			return false
		}
	}
	return p.sourceHas(Users, d.users) && p.sourceHas(Devices, d.devices) && p.sourceHas(Units, d.units) &&
		subset(d.follows, p.demand.follows) && subset(d.referenced, p.demand.referenced) &&
		(!d.storedGroups || p.demand.storedGroups) && (!d.memberOf || p.demand.memberOf) && (p.readsMemberOf || !p.asksUpstream(d))
}

// asksUpstream reports whether rules ask about membership of anything but named dynamic groups.
func (p *plan) asksUpstream(d demand) bool {
	return d.memberOf || d.allGroups || slices.ContainsFunc(d.groups, func(name string) bool { return p.namedGroup(name) == nil })
}

func (p *plan) sourceHas(id SourceID, attributes []string) bool {
	return !slices.ContainsFunc(attributes, func(attribute string) bool {
		return attribute != attrMemberOf && !p.sources[id].has(attribute)
	})
}

func subset(part, whole []string) bool {
	return !slices.ContainsFunc(part, func(item string) bool { return !slices.Contains(whole, item) })
}

func union(a, b []string) []string {
	if subset(b, a) {
		return a
	}
	all := slices.Concat(a, b)
	slices.Sort(all)
	return slices.Compact(all)
}
