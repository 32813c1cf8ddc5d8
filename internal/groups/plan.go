package groups

import (
	"errors"
	"fmt"
	"time"

	"ldapd/internal/config"
	"ldapd/internal/directory"
	"ldapd/rules"
)

// plan is a compiled configuration: what to load and what to evaluate. It never changes.
type plan struct {
	config   *config.Config
	profile  *directory.Profile
	compiler *rules.Compiler
	now      func() time.Time

	definitions []*definition                 // in the file's order
	named       map[directory.Key]*definition // those without for_each
	byGUID      map[string]*definition        // the same
	families    []*definition                 // those with it
	schedule    *schedule
	sieve       *rules.Sieve    // of the definitions' programs
	watched     []*rules.Reader // mover.properties

	demand demand
	// readsMemberOf is set if the upstream's memberOf is loaded, and its groups of every class.
	readsMemberOf bool
	sources       []*source // by ID; nil where nothing is loaded
	relations     map[string]SourceID

	login, unitCode string
	unitFromDN      bool     // organizations.from has "dn"
	unitAttributes  []string // the rest of organizations.from
}

func newPlan(cfg *config.Config, profile *directory.Profile, options Options) (*plan, error) {
	p := &plan{
		config:    cfg,
		profile:   profile,
		compiler:  rules.NewCompiler(cfg.Rules, profile),
		now:       options.Now,
		named:     map[directory.Key]*definition{},
		byGUID:    map[string]*definition{},
		relations: map[string]SourceID{},
	}
	if p.now == nil {
		p.now = time.Now
	}
	var unknown error
	if profile == nil {
		p.profile = directory.StandardProfile(false)
	} else {
		unknown = p.checkAttributes()
	}
	p.nameAttributes()
	if err := errors.Join(unknown, p.compileGroups(), p.linkDefinitions(), p.compileMover(), p.compileProbes(options.Probes)); err != nil {
		return nil, err
	}
	p.planSources()
	programs := make([]*rules.Program, len(p.definitions))
	for i, d := range p.definitions {
		programs[i] = d.program
	}
	p.sieve = rules.NewSieve(programs)
	return p, nil
}

func (p *plan) compileGroups() error {
	var faults []error
	for _, group := range p.config.Group {
		d, err := p.compile(group, &p.demand)
		faults = append(faults, err)
		d.index = uint32(len(p.definitions))
		p.definitions = append(p.definitions, d)
		switch {
		case group.ForEach != "":
			p.families = append(p.families, d)
		case p.named[d.dn.Key()] != nil:
			faults = append(faults, group.Fault("name", fmt.Errorf("group %q has the same DN", p.named[d.dn.Key()].Name)))
		default:
			p.named[d.dn.Key()], p.byGUID[UUID(d.dn.Key()).String()] = d, d
		}
	}
	return errors.Join(faults...)
}

func (p *plan) compileProbes(probes []config.Group) error {
	var faults []error
	for _, probe := range probes {
		_, err := p.compile(probe, &p.demand)
		faults = append(faults, err)
	}
	return errors.Join(faults...)
}

func (p *plan) compileMover() error {
	var faults []error
	for _, property := range p.config.Mover.Properties {
		reader, err := p.compiler.Reader(property, false)
		if err == nil && reader.Needs().Mover {
			err = fmt.Errorf("%s cannot watch itself", property)
		}
		if err != nil {
			faults = append(faults, p.config.Fault("mover.properties", err))
			continue
		}
		p.watched = append(p.watched, reader)
		p.demand.add(reader.Needs())
	}
	return errors.Join(faults...)
}

// groupDN returns the DN of the virtual group with this name.
func (p *plan) groupDN(name string) directory.DN {
	return p.profile.GroupDN(p.config.Groups.Base, name)
}

// groupKey returns the DN that a cn or a DN stands for, if it means a virtual group.
func (p *plan) groupKey(name string) directory.Key {
	base := p.config.Groups.Base
	if dn, ok := parseDN(name); ok && p.profile.GroupKey(base, dn.Key()) != "" {
		return dn.Key()
	}
	return base.Child("cn", name).Key()
}
