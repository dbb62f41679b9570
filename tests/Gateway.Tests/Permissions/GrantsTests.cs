using Gateway.Permissions;

namespace Gateway.Tests.Permissions;

public class GrantsTests
{
    private static readonly string[] Names = ["a", "ab", "abc", "abd", "b", "ba", "A", "c", "gateway", "gateway:metering"];
    private static readonly string[] Wildcards = ["*", "a*", "ab*", "abc*", "b*", "g*"];

    [Theory]
    [InlineData("invoices:read", "invoices:read", true)]
    [InlineData("invoices:read", "Invoices:read", false)]
    [InlineData("invoices", "invoices:read", false)]
    [InlineData("invoices:*", "invoices:read", true)]
    [InlineData("invoices:*", "invoices", false)]
    [InlineData("*", "payroll:read", true)]
    [InlineData("*", "gateway:metering", false)]
    [InlineData("gate*", "gateway:metering", false)]
    [InlineData("gateway:metering", "gateway:metering", true)]
    public void Grant_gives_its_own_name_or_what_its_wildcard_starts(string grant, string permission, bool gives) =>
        Assert.Equal(gives, Grants.Of([grant]).Covers(permission));

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void Key_under_a_plan_has_exactly_what_both_allow(int seed)
    {
        var random = new Random(seed);
        for (var round = 0; round < 2000; round++)
        {
            var own = random.GetItems<string>([.. Names, .. Wildcards], random.Next(5));
            var plan = random.GetItems<string>([.. Names[..^1], .. Wildcards], random.Next(5));

            var effective = new HeldPermissions(Grants.Of(own), Grants.Of(plan)).Effective;

            var expected = Names.Where(name => Gives(own, name) && (Gives(plan, name) || name == "gateway:metering"));
            Assert.Equal(expected, Names.Where(effective.Covers));
            Assert.Equal(expected, Names.Where(name => Gives(effective.Header?.Split(',') ?? [], name)));
        }
    }

    [Fact]
    public void List_is_read_or_refused_whatever_its_text()
    {
        var random = new Random(3);
        for (var round = 0; round < 20_000; round++)
        {
            var text = string.Concat(random.GetItems(["a", "b:", "*", ",", " ", "none", "gateway:", "é", "\n"], random.Next(6)));
            try
            {
                var grants = Grants.ParseOfPlan(text);
                Assert.All(grants.All, grant => Assert.Matches(@"\A(?!gateway:)[a-z:]*\*?\z", grant));
                Assert.Equal(grants.All, Grants.ParseOfPlan(grants.ToString()).All);
            }
            catch (FormatException error)
            {
                Assert.DoesNotContain("\n", error.Message);
            }
        }
    }

    private static bool Gives(string[] grants, string name) =>
        grants.Any(grant => grant == name || (grant.EndsWith('*') && name.StartsWith(grant[..^1], StringComparison.Ordinal) && name != "gateway:metering"));
}
