using System.ComponentModel;
using System.Text.Json.Serialization;
using Gateway.Access;
using Gateway.Alerts;
using Gateway.Billing;
using Gateway.Billing.Credits;
using Gateway.Billing.Feed;
using Gateway.Keys;
using Gateway.Keys.Owners;
using Gateway.Keys.Transfer;
using Gateway.Outcomes;
using Gateway.Rollout;
using Gateway.SignIn;
using Gateway.Traffic;
using Gateway.Usage;

namespace Gateway.Management;

internal sealed record ImportRequest(
    [property: Description("Up to 1,000 keys, which are applied together or not at all.")] IReadOnlyList<PortableKey?>? Keys = null,
    [property: Description("Report what would happen, and change nothing.")] bool DryRun = false,
    [property: Description("Another batch follows, so this one need not wait until every node knows of it.")] bool More = false,
    [property: Description("In place of keys: up to 1,000 owners. Those that have no record get one.")] IReadOnlyList<PortableOwner?>? Owners = null,
    [property: Description("Also change the keys that are here already, where they differ.")] bool Update = false);

internal sealed record ExportPage(
    IReadOnlyList<PortableKey> Items,
    string? NextCursor,
    [property: Description("2 once the store has held an owner's record or a suspension, which a backup of version 1 cannot say, and 3 once it has held permissions, a test key, a trial or credits.")] int Version);

/// <summary>The body of a call that takes none.</summary>
internal sealed record NoFields;

internal sealed record ErasedOwner(string Pseudonym);

internal sealed record RevokedKeys(string Owner, int Revoked);

[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.SnakeCaseLower)]
[JsonSerializable(typeof(KeyFields))]
[JsonSerializable(typeof(RotateRequest))]
[JsonSerializable(typeof(ImportRequest))]
[JsonSerializable(typeof(ImportReport))]
[JsonSerializable(typeof(RevokedKeys))]
[JsonSerializable(typeof(UsageReport))]
[JsonSerializable(typeof(ErrorEnvelope))]
[JsonSerializable(typeof(Page<KeyView>))]
[JsonSerializable(typeof(ExportPage))]
[JsonSerializable(typeof(OwnerFields))]
[JsonSerializable(typeof(OwnerUsage))]
[JsonSerializable(typeof(UsageBackup))]
[JsonSerializable(typeof(RestoreReport))]
[JsonSerializable(typeof(RecoverRequest))]
[JsonSerializable(typeof(RecoverReport))]
[JsonSerializable(typeof(ErasedOwner))]
[JsonSerializable(typeof(NoFields))]
[JsonSerializable(typeof(ChargeRequest))]
[JsonSerializable(typeof(RecordedUsage))]
[JsonSerializable(typeof(GrantRequest))]
[JsonSerializable(typeof(Page<GrantView>))]
[JsonSerializable(typeof(FeedBatch))]
[JsonSerializable(typeof(Acknowledgement))]
[JsonSerializable(typeof(Page<ExportRow>))]
[JsonSerializable(typeof(PortalLinkRequest))]
[JsonSerializable(typeof(PortalLink))]
[JsonSerializable(typeof(Page<Failure>))]
[JsonSerializable(typeof(Page<OwnerView>))]
[JsonSerializable(typeof(Page<AddressUse>))]
[JsonSerializable(typeof(Page<Alert>))]
[JsonSerializable(typeof(Page<RolloutItem>))]
[JsonSerializable(typeof(Page<AuditView>))]
[JsonSerializable(typeof(Page<PlanView>))]
internal sealed partial class ApiJson : JsonSerializerContext;
