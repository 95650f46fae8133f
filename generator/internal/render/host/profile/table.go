package profile

import "github.com/regen-registry/regen/manifest"

var table = []Profile{
	{
		Name: manifest.Generic,
	},
	{
		Name:           manifest.GitHubPages,
		Files:          []string{".nojekyll", ".gitattributes"},
		KeepsUserFiles: true,
		Headers:        No,
		Types:          No,
		Layout:         IndexJSON,
		MaxFileSize:    100 << 20,
		Workflow:       "git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git#gh-pages",
	},
	{
		Name:          manifest.Nginx,
		Files:         []string{"nginx.conf"},
		Headers:       Yes,
		Types:         Yes,
		MapsRootPaths: true,
		Layout:        TypeSuffixes,
		// nginx cannot compute a signature.
		Gate: Gate{Template: "nginx-gate.conf", UnlistsProviders: true, UnlistsModules: true},
	},
	{
		Name:           manifest.Netlify,
		Files:          []string{"_headers"},
		Headers:        Yes,
		Types:          Yes,
		TypesByPattern: true,
	},
	{
		Name:             manifest.S3,
		Files:            []string{"cloudfront-function.js"},
		Types:            Yes,
		Front:            "the CloudFront function",
		ReadsPlusAsSpace: true,
		Gate: Gate{
			Template: "cloudfront-gate.js",
			MaxSize:  10 << 10,
			Limit:    "CloudFront's limit of 10 kB",
			// A CloudFront function cannot read the document that holds a provider's URLs.
			UnlistsProviders: true,
		},
		Workflow: "s3://$REGISTRY_BUCKET",
		Hook:     s3Hook,
	},
	{
		Name:              manifest.CloudflarePages,
		Files:             []string{"_headers"},
		NeedsNotFoundPage: true,
		Headers:           Yes,
		Types:             Yes,
		TypesByPattern:    true,
		JoinsHeaders:      true,
		MaxFileSize:       25 << 20,
		Gate:              Gate{Template: "cloudflare-gate.js"},
	},
	{
		Name:     manifest.GCS,
		Files:    []string{"gcs-setup.sh"},
		Types:    Yes,
		Front:    "a load balancer and gcs-setup.sh",
		Workflow: "gs://$REGISTRY_BUCKET",
		Hook:     Hook{Destination: "gs://BUCKET", Variables: []string{"GOOGLE_APPLICATION_CREDENTIALS"}},
	},
	{
		Name:     manifest.Azure,
		Files:    []string{"azure-setup.sh"},
		Types:    Yes,
		Front:    "Front Door and azure-setup.sh",
		Workflow: `azblob://\$web`,
		Hook: Hook{
			Destination: "azblob://$web",
			Variables:   []string{"AZURE_STORAGE_ACCOUNT", "AZURE_STORAGE_CONNECTION_STRING"},
		},
	},
	{
		Name:     manifest.R2,
		Files:    []string{"r2-worker.js"},
		Types:    Yes,
		Front:    "the Worker in r2-worker.js",
		Workflow: "s3://$REGISTRY_BUCKET",
		Hook:     s3Hook,
	},
}

var s3Hook = Hook{
	Destination: "s3://BUCKET",
	Variables: []string{
		"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_REGION", "AWS_ENDPOINT_URL",
	},
}
