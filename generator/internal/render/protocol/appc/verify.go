package appc

import (
	"bytes"
	"context"
	"io"
	"strings"
	"sync"

	"golang.org/x/net/html"

	"github.com/regen-registry/regen/generator/internal/audit/probe"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/signer"
)

// metaTags returns, by tag name, the addresses whose prefix starts an image's name.
func metaTags(page []byte, image string) map[string][]string {
	found := map[string][]string{}
	for z := html.NewTokenizer(bytes.NewReader(page)); z.Next() != html.ErrorToken; {
		if t := z.Token(); t.Data == "meta" {
			attributes := map[string]string{}
			for _, a := range t.Attr {
				attributes[a.Key] = a.Val
			}
			if prefix, link, ok := strings.Cut(attributes["content"], " "); ok && strings.HasPrefix(image, prefix) {
				found[attributes["name"]] = append(found[attributes["name"]], link)
			}
		}
	}
	return found
}

// Verify implements [protocol.Protocol]. The protocol has no lists, so the catalog says what to ask for.
func (Protocol) Verify(ctx context.Context, c *probe.Package, _ protocol.Host) {
	name := c.Settings.Address().Hostname() + "/" + c.ID
	home := c.Document(ctx, c.URL(""), probe.Entrance)
	if home == nil || len(c.Steady) == 0 {
		return
	}
	tags := metaTags(home.Body, name)
	if !c.Require(len(tags["ac-discovery-pubkeys"]) > 0, home, "has no ac-discovery-pubkeys tag for "+name) {
		return
	}
	var keys []*signer.PublicKey
	for _, link := range tags["ac-discovery-pubkeys"] {
		keysFile := c.Document(ctx, link, probe.Common)
		if keysFile == nil {
			return
		}
		keys = append(keys, c.Keys(keysFile, string(keysFile.Body))...)
	}
	floating := c.Record.Floating()
	probe.Each(ctx, c.Steady, func(r *catalog.Release) {
		versions := []string{string(r.Version)}
		if r == floating && !c.Changing {
			versions = append(versions, "latest")
		}
		for _, version := range versions {
			for _, p := range r.Platforms() {
				link := expand(tags["ac-discovery"], name, version, p)
				if c.Require(link != "", home, "has no ac-discovery template for "+name) {
					verifyImage(ctx, c, link, keys, name, string(r.Version))
				}
			}
		}
	})
}

// expand fills in the first template that the labels suffice for, but for its {ext}.
func expand(templates []string, name, version string, p catalog.Platform) string {
	labels := []string{"{name}", name, "{version}", version}
	for variable, value := range map[string]string{"{os}": p.OS, "{arch}": p.Arch} {
		if value != "" && value != anyLabel {
			labels = append(labels, variable, value)
		}
	}
	for _, t := range templates {
		if link := strings.NewReplacer(labels...).Replace(t); strings.Count(link, "{") == 1 &&
			strings.Contains(link, "{ext}") {
			return link
		}
	}
	return ""
}

func verifyImage(
	ctx context.Context, c *probe.Package, template string, keys []*signer.PublicKey, name, version string,
) {
	link := strings.Replace(template, "{ext}", "aci", 1)
	signature := c.Document(ctx, strings.Replace(template, "{ext}", "aci.asc", 1), probe.Item)
	if signature == nil {
		return
	}
	// One download feeds both the signature check and the reading of the manifest.
	c.Stream(ctx, link, func(body io.Reader) {
		signed, copied := io.Pipe()
		var wait sync.WaitGroup
		wait.Go(func() {
			c.Signature(signature, signed, keys, true)
			_, _ = io.Copy(io.Discard, signed)
		})
		tee := io.TeeReader(body, copied)
		id, err := readImage(tee)
		_, _ = io.Copy(io.Discard, tee) // The probe reports a broken download itself.
		_ = copied.Close()
		wait.Wait()
		if err != nil {
			c.Fault(link, "is not a valid image: "+err.Error(), probe.Repair)
		} else if id.name != name || id.labels["version"] != version {
			c.Fault(link, "is "+id.name+" "+id.labels["version"]+" inside, which clients reject",
				"build the image under this name and version, and yank this one")
		}
	})
}
