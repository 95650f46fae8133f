package s3

import (
	"errors"
	"net"
	"net/http"
	"strings"

	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/smithy-go"

	"github.com/regen-registry/regen/generator/internal/store/bucket"
)

const (
	setRegion = "set AWS_REGION to the bucket's region"
	renew     = "the session has ended or is another account's; sign in again, and check AWS_SESSION_TOKEN"
	allowKMS  = "the credentials need kms:GenerateDataKey and kms:Decrypt on the bucket's key, " +
		"and the key must be enabled and in the bucket's region"
	byHostName  = "the store wants the bucket in the host's name; add ?path_style=false to the destination"
	permissions = "the credentials need s3:GetObject, s3:PutObject and s3:DeleteObject, " +
		"and s3:ListBucket to tell a missing file from a forbidden one"
)

// adviceByCode has the fix for each error code that is not about permissions.
var adviceByCode = map[string]string{
	"NoSuchBucket": "create the bucket, or correct its name",
	"InvalidAccessKeyId": "this endpoint does not know AWS_ACCESS_KEY_ID; " +
		"check it, and for a store other than AWS set AWS_ENDPOINT_URL",
	"SignatureDoesNotMatch": "AWS_SECRET_ACCESS_KEY is not that of the access key, " +
		"or a proxy changes the request; check it for stray characters",
	"ExpiredToken":                 renew,
	"InvalidToken":                 renew,
	"RequestTimeTooSkewed":         "this machine's clock is wrong; set it",
	"PermanentRedirect":            setRegion,
	"AuthorizationHeaderMalformed": setRegion,
	"InvalidRegionName":            setRegion,
	"SecondLevelDomainForbidden":   byHostName,
	"PathStyleDomainForbidden":     byHostName,
	"InvalidObjectState": "a lifecycle rule has archived the file; " +
		"restore it, and take the registry out of that rule",
}

// explain turns an SDK error into a [bucket.Failure], with advice where the cause is known. It returns nil for nil.
func (s *service) explain(err error, isWrite bool) error {
	if err == nil {
		return nil
	}
	// A credential provider's own 404 or 403 says nothing about the object.
	if strings.Contains(err.Error(), "get identity") {
		return &bucket.Failure{Err: err, Advice: "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, " +
			"and pass them to a goreleaser hook with env:"}
	}
	lookup, isDNS := errors.AsType[*net.DNSError](err)
	if isDNS && strings.HasPrefix(lookup.Name, s.bucket+".") && !s.isAWS {
		return &bucket.Failure{Err: err, Advice: "the store has no host name for each bucket; " +
			"take path_style=false out of the destination"}
	}
	response, answered := errors.AsType[*awshttp.ResponseError](err)
	api, isRefusal := errors.AsType[smithy.APIError](err)
	if !answered || !isRefusal {
		return err
	}
	status := response.HTTPStatusCode()
	code := api.ErrorCode()
	message := strings.ToLower(api.ErrorMessage())
	f := &bucket.Failure{Err: err, Advice: adviceByCode[code]}
	switch {
	case f.Advice != "":
	case code == "SlowDown", code == "KMS.ThrottlingException":
		f.Outcome = bucket.Busy
	case code == "RequestTimeout", code == "InternalError", code == "BadDigest":
		f.Outcome = bucket.Transient
	case code == "ExistingObjectIsDirectory", code == "ObjectParentIsFile",
		code == "ErrDirectoryNotEmpty", code == "XMinioParentIsObject":
		f.Outcome = bucket.InTheWay
		f.Advice = "this store cannot have a file and a folder of one name; move the other away"
	case status == http.StatusConflict: // It is a race inside S3.
		f.Outcome = bucket.Unmet
	case status == http.StatusMovedPermanently, status == http.StatusTemporaryRedirect:
		f.Advice = setRegion
	case strings.HasPrefix(code, "KMS."), strings.Contains(message, "kms:"):
		f.Advice = allowKMS
	case strings.Contains(message, "virtual host"),
		strings.Contains(message, "path style"), strings.Contains(message, "path-style"):
		f.Advice = byHostName
	case status == http.StatusForbidden && isWrite && s.encryption == "":
		f.Advice = "if the bucket's policy asks for encryption, " +
			"add ?sse=aws:kms or ?sse=AES256 to the destination; otherwise " + permissions
	case status == http.StatusForbidden:
		f.Advice = permissions
	default:
		f.Outcome = bucket.OutcomeOf(status)
	}
	return f
}
