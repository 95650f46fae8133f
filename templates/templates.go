// Package templates embeds the text that regen writes: the site's pages and assets under site/, host rules
// under hosts/, and what `regen init` writes under init/.
package templates

import "embed"

// FS holds the templates.
//
//go:embed site hosts init
var FS embed.FS
