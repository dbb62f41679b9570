using Gateway.Keys.Storage;
using Gateway.Outcomes;
using Gateway.Tokens;

namespace Gateway.Keys;

/// <param name="IsNew">False if the store had it, and it was left as it is.</param>
internal readonly record struct BootstrapKey(KeyRecord Key, bool IsNew);

/// <summary>Makes an operator key of a token that its owner chose, such as one in a Kubernetes Secret.</summary>
internal sealed class BootstrapKeys(KeyTransactionRunner transactions, IKeyStore store, Func<KeyRules> rules)
{
    public const int ShortestToken = 32;

    private const int FewestDistinctCharacters = 6;

    /// <summary>Every pod runs this at each start, so a key that is there stays as it is, revoked or not.</summary>
    public Task<Result<BootstrapKey>> EnsureAsync(string text, string name) => transactions.RunAsync<BootstrapKey>(Caller.Bootstrap, async transaction =>
    {
        var token = Read(text);
        if (token.Refused)
        {
            return token.Refusal;
        }

        var hash = token.Value.HashHex();
        if (await FindAsync(text, hash) is { } existing)
        {
            var wasAnOperatorKey = existing.Operator || existing.CreatedBy == Caller.Bootstrap.Name;
            return wasAnOperatorKey
                ? new BootstrapKey(existing, IsNew: false)
                : new Refusal(Outcome.Conflict, $"The token is that of the key {existing.Id}, which is no operator key. Make a new one");
        }

        if (name.Contains(text, StringComparison.Ordinal))
        {
            return Refusal.Invalid("name", "The name holds the token, and would be stored and shown");
        }

        var draft = transaction.Draft(Token.NewId(), hash) with { Imported = true };
        var key = rules().Apply(draft, new KeyFields { Name = name, Operator = true });
        if (key.Refused)
        {
            return key.Refusal;
        }

        // A node may have been shown this token already, and remember that it was unknown.
        transaction.Confirm();
        return new BootstrapKey(transaction.Add(key.Value, "create"), IsNew: true);
    });

    // A generated token is found by the id in it, whatever its prefix. Only the others are found by their hash.
    private async Task<KeyRecord?> FindAsync(string text, string hash)
    {
        var byId = TokenShape.IdAtEndOf(text) is { } id ? await store.FindOneAsync(id) : null;
        return byId?.Sha256 == hash ? byId : (await store.FindByHashAsync([hash]))[0];
    }

    private Result<Token> Read(string text)
    {
        var isOneWord = !text.Contains(' ');
        if (text.Length < ShortestToken || !isOneWord || !Token.TryParse(text.AsMemory(), prefix: "", out var token))
        {
            var form = $"one line of {ShortestToken} to {Token.MaxLength} printable ASCII characters with no space";
            return Refusal.Invalid(null, $"The token must be {form}, such as `openssl rand -hex 32` prints");
        }

        if (text.Distinct().Count() < FewestDistinctCharacters)
        {
            return Refusal.Invalid(null, "The token repeats a few characters, and could be guessed. Use what `openssl rand -hex 32` prints");
        }

        if (rules().Shape.MentionsTestKey(text))
        {
            return Refusal.Invalid(null, "The token has the prefix of test keys, and an operator key is never one");
        }

        return token;
    }
}
