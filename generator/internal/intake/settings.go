package intake

import (
	"cmp"
	"context"
	"fmt"
	"reflect"

	"github.com/regen-registry/regen/generator/internal/catalog"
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
	if s.URL == "" {
		return fmt.Errorf("%s:1:1: there is no registry at %s yet, and its first build needs registry.url; "+
			"add that, or check the destination", m.File, in.config.Catalog.Name)
	}
	s.Host, s.Bluelink = cmp.Or(given.Host, s.Host), cmp.Or(given.Bluelink, s.Bluelink)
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
	if given.Templates == nil {
		return nil
	}
	var err error
	s.Templates, err = in.readTemplates(ctx, d, *given.Templates)
	return err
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
