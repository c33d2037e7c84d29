<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE PubmedArticleSet>
<PubmedArticleSet>
<PubmedArticle>
  <MedlineCitation>
    <PMID Version="1">990000001</PMID>
    <DateRevised><Year>2022</Year><Month>06</Month><Day>01</Day></DateRevised>
    <Article>
      <Journal><JournalIssue><PubDate><MedlineDate>2019 Jul-Aug</MedlineDate></PubDate></JournalIssue></Journal>
      <ArticleTitle>Kelp &amp; CO<sub>2</sub> in <i>made-up</i> seas.</ArticleTitle>
      <PublicationTypeList><PublicationType>Retracted Publication</PublicationType></PublicationTypeList>
    </Article>
    <CommentsCorrectionsList>
      <CommentsCorrections RefType="CommentIn">
        <RefSource>J Kelp. 2020;2:1</RefSource><PMID>990000009</PMID>
      </CommentsCorrections>
      <CommentsCorrections RefType="RetractionIn">
        <RefSource>J Kelp. 2022 Mar 14;4(1):1999. doi: 10.5555/notice.1.</RefSource><PMID>990000002</PMID>
      </CommentsCorrections>
    </CommentsCorrectionsList>
  </MedlineCitation>
  <PubmedData>
    <ArticleIdList>
      <ArticleId IdType="doi">10.5555/kelp.1</ArticleId>
      <ArticleId IdType="pmc">PMC990001</ArticleId>
    </ArticleIdList>
    <ReferenceList>
      <Reference><Citation>One.</Citation><ArticleIdList><ArticleId IdType="pubmed">990000005</ArticleId></ArticleIdList></Reference>
      <Reference><Citation>Two. doi: 10.5555/cited.2.</Citation></Reference>
      <Reference><Citation>A book.</Citation></Reference>
    </ReferenceList>
  </PubmedData>
</PubmedArticle>
<PubmedArticle>
  <MedlineCitation>
    <PMID Version="1">990000002</PMID>
    <Article>
      <Journal><JournalIssue><PubDate><Year>2022</Year><Month>Apr</Month></PubDate></JournalIssue></Journal>
      <ArticleTitle>Retraction.</ArticleTitle>
      <ELocationID EIdType="doi">10.5555/notice.1</ELocationID>
    </Article>
    <CommentsCorrectionsList>
      <CommentsCorrections RefType="RetractionOf">
        <RefSource>J Kelp. 2019 Jul-Aug;1:1</RefSource><PMID>990000001</PMID>
      </CommentsCorrections>
      <CommentsCorrections RefType="ExpressionOfConcernFor">
        <RefSource>J Kelp. 2019;1:9</RefSource><PMID>990000003</PMID>
      </CommentsCorrections>
    </CommentsCorrectionsList>
  </MedlineCitation>
</PubmedArticle>
</PubmedArticleSet>
