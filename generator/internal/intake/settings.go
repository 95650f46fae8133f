package intake

import (
	"cmp"
	"context"
	"fmt"
	"reflect"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/host/profile"
	"github.com/regen-registry/regen/manifest"
)

// Configure applies the manifest's registry section. What it leaves out stays as it is published.
func (in *Intake) Configure(ctx context.Context, d *catalog.Draft) error {
	m := in.config.Manifest
	s, given := &d.Settings, m.Registry
	if s.URL == "" {
		*s = catalog.Settings{Host: manifest.Generic, Site: true, Bluelink: manifest.BluelinkOff, ContainerPull: true}
	}
	s.URL = cmp.Or(given.URL, s.URL)
	if s.URL == "" && d.Recovering {
		err := fmt.Errorf("%s:1:1: the settings of %s are lost with its catalog; repair it with a manifest that has "+
			"the whole registry section, with url, host, "+
			"private and mirror as they were", m.File, in.config.Catalog.Name)
		return catalog.Classify(catalog.ErrDamaged, err)
	}
	if s.URL == "" {
		err := fmt.Errorf("%s:1:1: there is no registry at %s yet, and its first build needs registry.url; "+
			"add that, or check the destination", m.File, in.config.Catalog.Name)
		return catalog.Classify(catalog.ErrNoRegistry, err)
	}
	s.Host = cmp.Or(given.Host, s.Host)
	s.Bluelink = cmp.Or(given.Bluelink, s.Bluelink)
	if given.Links != "" {
		s.AbsoluteLinks = given.Links == manifest.AbsoluteLinks
	}
	set(&s.Title, given.Title)
	set(&s.Accept, given.Accept)
	set(&s.Site, given.Site)
	set(&s.RemoteImages, given.RemoteImages)
	set(&s.Mirror, given.Mirror)
	s.Mirror = s.Mirror || len(m.Imports) > 0
	set(&s.ContainerPull, given.ContainerPull)
	setService(&s.Auth, given.Auth)
	setService(&s.Login, given.Login)
	set(&s.Gated, given.Private)
	if err := in.configureGate(d); err != nil {
		return err
	}
	if given.Templates == nil {
		return nil
	}
	var err error
	s.Templates, err = in.docs.Templates(ctx, d, *given.Templates)
	return err
}

// configureGate refuses a host that would serve a private registry to everyone.
func (in *Intake) configureGate(d *catalog.Draft) error {
	s := &d.Settings
	switch {
	case !s.Gated:
		s.Salt = ""
		return nil
	case s.Host != manifest.Generic && !host.HasGate(s.Host):
		return fmt.Errorf("%s: private: true needs a gate, and %s cannot have one, "+
			"so everyone could read the registry; "+
			"choose %s as host, or remove private if something else keeps strangers out",
			in.config.Manifest.File, s.Host, profile.WithGates())
	case s.Salt == "" || in.config.NewAddresses:
		s.Salt = in.salt
	}
	if s.Gated == d.Base.Settings.Gated && s.Host == d.Base.Settings.Host {
		return nil
	}
	if s.Host == manifest.Generic {
		in.config.Report.Note("a generic host cannot have a gate, " +
			"so this registry is private only under `regen serve --tokens`; " +
			"for any other server, set registry.host to " + profile.WithGates())
	} else {
		in.config.Report.Note("the registry is private only behind its gate: deploy what `regen gate` prints, " +
			"and check it with `regen verify URL`")
	}
	return nil
}

func set[T string | bool](setting, given *T) {
	if given != nil {
		*setting = *given
	}
}

// setService takes an empty mapping as the wish to withdraw the service.
func setService[T manifest.Auth | manifest.Login](setting **T, given *T) {
	if given == nil {
		return
	}
	*setting = given
	if reflect.ValueOf(*given).IsZero() {
		*setting = nil
	}
}
