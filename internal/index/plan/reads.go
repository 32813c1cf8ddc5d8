package plan

import (
	"slices"

	"ldapd/rules"
)

// Reads is what all the rules together read. Its lists are attribute names, sorted.
type Reads struct {
	users, devices, units []string
	Follows, referenced   []string
	relations             map[string][]string
	groups                []string // the names that rules give
	bases, compared       []string
	Tracks                bool
	AllGroups             bool
	storedGroups          bool
	MemberOf              bool
}

func (d *Reads) add(needs rules.Needs) {
	if needs.Devices {
		d.devices = union(d.devices, needs.Attributes)
	} else {
		d.users = union(d.users, needs.Attributes)
	}
	d.units = union(d.units, needs.UnitAttributes)
	// memberOf leads to the stored groups, which are all loaded.
	d.Follows = union(d.Follows, slices.DeleteFunc(slices.Clone(needs.Follows), func(a string) bool { return a == AttrMemberOf }))
	d.groups = append(d.groups, needs.Groups...)
	d.bases, d.compared, d.Tracks = union(d.bases, needs.Bases), union(d.compared, needs.Compared), d.Tracks || needs.Tracks
	d.AllGroups = d.AllGroups || needs.AllGroups
	d.referenced = union(d.referenced, needs.Referenced)
	for function, attributes := range needs.Relations {
		if d.relations == nil {
			d.relations = map[string][]string{}
		}
		d.relations[function] = union(d.relations[function], attributes)
	}
	d.MemberOf = d.MemberOf || slices.Contains(needs.Attributes, AttrMemberOf) || slices.Contains(needs.Referenced, AttrMemberOf)
	d.storedGroups = d.storedGroups || d.MemberOf || needs.AllGroups || len(needs.Groups) > 0
}

// loads reports whether the plan's sources hold all that other rules read.
func (p *Plan) loads(d Reads) bool {
	for function, attributes := range d.relations {
		if id, loaded := p.Relations[function]; !loaded || !p.sourceHas(id, attributes) {
			return false
		}
	}
	return p.sourceHas(Users, d.users) && p.sourceHas(Devices, d.devices) && p.sourceHas(Units, d.units) &&
		subset(d.Follows, p.Reads.Follows) && subset(d.referenced, p.Reads.referenced) &&
		(!d.storedGroups || p.Reads.storedGroups) && (!d.MemberOf || p.Reads.MemberOf) && (p.ReadsMemberOf || !p.asksUpstream(d))
}

// asksUpstream reports whether rules ask about membership of anything but named dynamic groups.
func (p *Plan) asksUpstream(d Reads) bool {
	return d.MemberOf || d.AllGroups || slices.ContainsFunc(d.groups, func(name string) bool { return len(p.NamedGroups(name)) == 0 })
}

func (p *Plan) sourceHas(id SourceID, attributes []string) bool {
	return !slices.ContainsFunc(attributes, func(attribute string) bool {
		return attribute != AttrMemberOf && !p.Sources[id].has(attribute)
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
