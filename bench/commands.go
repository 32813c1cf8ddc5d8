package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"ldapd/internal/lab"
)

// withDrift starts a slapd that stores the company's groups under RealBase, each without every 20th of its members.
func withDrift(t lab.T, company lab.Company) *lab.Slapd {
	var groups strings.Builder
	for _, g := range company.Groups() {
		fmt.Fprintf(&groups, "dn: %s\nobjectClass: groupOfNames\ncn: %s\n", g.DN(lab.RealBase), g.Name)
		for i, member := range g.Members {
			if i%20 != 19 {
				groups.WriteString("member: " + member + "\n")
			}
		}
		groups.WriteString("\n")
	}
	return lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF() + groups.String(), Access: unlimited, Config: lab.SyncProv})
}

func measureCommands(t lab.T, _ options) {
	few, many := timeCommands(t, lab.Company{Users: 1000}), timeCommands(t, usual)
	heading("Commands", "Command", "1,000 users", "100,000 users")
	for i, c := range few {
		row(c.name, seconds(c.took), seconds(many[i].took))
	}
}

type timedCommand struct {
	name string
	took time.Duration
}

// timeCommands runs each command once, on the state that those before it have left.
func timeCommands(t lab.T, company lab.Company) (timed []timedCommand) {
	upstream, dir, groups := withDrift(t, company), lab.Dir(t), company.Groups()
	run := func(name, config string, args ...string) {
		started := time.Now()
		lab.Command{Args: slices.Concat([]string{lab.Binary(t), "--config", config}, args)}.Run(t)
		timed = append(timed, timedCommand{name, time.Since(started)})
	}
	var included []string
	for i := range company.Users / 100 {
		included = append(included, strconv.Quote(company.Login(i)))
	}
	exceptions := fmt.Sprintf("[[group]]\nname = 'exceptions'\nrule = %q\ninclude = [%s]\n", groups[0].Rule, strings.Join(included, ", "))
	config := lab.Config{URLs: []string{upstream.URL()}, Groups: groups, More: guarded(lab.Dir(t)) + exceptions}
	served := lab.StartLdapd(t, config.TOML(t))
	served.Stop()
	virtual := served.ConfigFile
	edited := lab.WriteFile(t, dir, "edited.toml", strings.ReplaceAll(lab.ReadFile(t, virtual), "staff", "contractor"))
	run("`explain` one user", virtual, "explain", "half", company.Login(0))
	run("`check`", virtual, "check")
	run("`review` of all groups", virtual, "review")
	run("`diff` that moves everyone", virtual, "diff", edited)
	run("`tidy`, with an `include` for 1% of users", virtual, "tidy")
	run("`history --at` of the large group", virtual, "history", "half", "--at", "now")

	config.Groups, config.More = nil, guarded(lab.Dir(t))+adoptions(groups, lab.RealBase)
	adopted := lab.WriteFile(t, dir, "adopted.toml", config.TOML(t))
	push := []string{"push", "--apply", "--bind-dn", lab.Admin.DN, "--password-file", lab.WriteFile(t, dir, "password", lab.Admin.Password)}
	run("`push` that adds 5% to each group", adopted, push...)
	run("`push` with nothing to change", adopted, push...)
	return timed
}
