package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"ldapd/internal/lab"
)

// measureSuggest ranks 300 stored groups: 270 that have drifted from a rule by a tenth, and 30 random ones.
func measureSuggest(t lab.T, o options) {
	company := lab.Company{Users: 100_000}
	ldif, drift := driftedGroups(company)
	upstream := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF() + ldif})
	var ranking struct {
		Groups []struct {
			Name, Rule string
			Members    int
			Exceptions int
		}
	}
	lab.Binary(t) // so that no round includes the build
	took := median(o, func() {
		out, _ := lab.RunLdapd(t, lab.Config{URLs: []string{upstream.URL()}}.TOML(t), "suggest", "--json")
		must(t, json.Unmarshal([]byte(out), &ranking))
	}, func() {})

	right, members := 0, 0
	for _, group := range ranking.Groups {
		members += group.Members
		if drifted, planted := drift[group.Name]; planted == (group.Rule != "") && group.Exceptions == drifted {
			right++
		}
	}
	heading("Suggestions", "What", "Measured", "Target")
	row(fmt.Sprintf("100,000 users, %d groups with %s members: `ldapd suggest`", len(ranking.Groups), thousands(float64(members))),
		seconds(took), verdict("60 s", took <= time.Minute))
	row("Groups with exactly as many exceptions as had drifted, or rightly without a rule", fmt.Sprint(right), "")
}

// driftedGroups returns their LDIF, and how many people have drifted in each that has a rule.
func driftedGroups(company lab.Company) (string, map[string]int) {
	all := company.Groups()
	byDepartment, byTitleAndPlace, byDivision := all[1:201], all[201:490], all[490:]
	lists := map[string][]string{"half": all[0].Members}
	for _, group := range slices.Concat(byDivision, byDepartment[:89], byTitleAndPlace[:100]) {
		lists[group.Name] = group.Members
	}
	for n := range 35 {
		lists[fmt.Sprint("list", n)] = slices.Concat(byDepartment[n].Members, byDepartment[n+41].Members, byDepartment[n+83].Members)
		other := slices.DeleteFunc(slices.Clone(byTitleAndPlace[n].Members), func(dn string) bool { return strings.Contains(dn, byDivision[n%10].Name) })
		lists[fmt.Sprint("either", n)] = slices.Concat(byDivision[n%10].Members, other)
	}
	random, drift := rand.New(rand.NewPCG(1, 1)), map[string]int{}
	var ldif strings.Builder
	store := func(name string, members []string, leave, join int) {
		listed := map[string]bool{}
		for _, dn := range members {
			listed[dn] = true
		}
		random.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
		for members = slices.Clone(members[leave:]); join > 0; {
			if dn := company.User(random.IntN(company.Users)).DN; !listed[dn] {
				listed[dn], members, join = true, append(members, dn), join-1
			}
		}
		fmt.Fprintf(&ldif, "dn: cn=%[1]s,%s\nobjectClass: groupOfNames\ncn: %[1]s\nmember: %[3]s\n\n", name, lab.RealBase, strings.Join(members, "\nmember: "))
	}
	for _, name := range slices.Sorted(maps.Keys(lists)) {
		each := len(lists[name]) / 20
		store(name, lists[name], each, each)
		drift[name] = 2 * each
	}
	for n := range 30 {
		store(fmt.Sprint("random", n), nil, 0, 10+10*n*n)
	}
	return ldif.String(), drift
}
