package history

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

func TestStandingOfAFact(t *testing.T) {
	subject := catalog.Subject{Kind: manifest.TerraformModule, ID: "acme/vpc/aws", Version: "1.0.0"}
	signed := run{number: 2, format: catalog.Format, by: "KEY", needsApproval: true}
	unsigned := run{number: 2, format: catalog.Format, needsApproval: true}
	for name, c := range map[string]struct {
		by     run
		action catalog.Action
		was    string
		want   Standing
	}{
		"before signing began":      {run{number: 2, format: catalog.Format}, catalog.Updated, "old", Seen},
		"unsigned":                  {unsigned, catalog.Updated, "old", Unapproved},
		"signed":                    {signed, catalog.Updated, "old", Vouched},
		"signed over another value": {signed, catalog.Updated, "other", Unapproved},
		"found in a store":          {signed, catalog.Copied, "old", Unapproved},
		"vouched for":               {signed, catalog.Vouched, "", Vouched},
	} {
		l := newLedger()
		l.Add([]catalog.Event{{Action: catalog.Added, Subject: subject, Facts: catalog.Facts{field.Files: "old"}}})
		l.apply(catalog.Event{
			Action: c.action, Subject: subject,
			Facts: catalog.Facts{field.Files: "new"}, Was: catalog.Facts{field.Files: c.was},
		}, c.by)
		if got := l.Fact(subject, field.Files); got.Standing != c.want || got.Value != "new" {
			t.Errorf("%s: got %+v; want the standing %d", name, got, c.want)
		}
	}
}

func TestAReleaseThatOnlyTheHistoryHasIsReported(t *testing.T) {
	subject := catalog.Subject{Kind: manifest.TerraformModule, ID: "acme/vpc/aws", Version: "1.0.0"}
	state := &catalog.State{}
	entries := []Stored{{HistoryEntry: &catalog.HistoryEntry{Number: 1, Events: []catalog.Event{
		{Action: catalog.Configured, Facts: field.OfRegistry(state)},
		{Action: catalog.Added, Subject: subject, Facts: catalog.Facts{field.Files: "digest"}},
	}}}}
	testkit.Fails(t, Facts(entries).Check("public", state, nil), "does not have "+subject.String(), "--repair")
	missing := Resume(&catalog.Draft{}, entries).Missing()
	if len(missing) != 1 || missing[0] != subject.Ref().At("1.0.0") {
		t.Errorf("the journal misses %v; want %v", missing, subject)
	}
}
