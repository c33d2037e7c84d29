<document><p><fldChar fldCharType="begin"><fldData>PEVuZE5vdGU+PHJlY29yZD48dGl0bGU+S2VscDwvdGl0bGU+PC9yZWNvcmQ+PC9FbmROb3RlPg==</fldData></fldChar><instrText>ADDIN EN.CITE</instrText><fldChar fldCharType="end"/>
<fldSimple instr='CSL_CITATION {"citationItems": [{"itemData": {"DOI": "10.5555/a.1"}}]}'/></p>
<p><pPr><pStyle val="Heading1"/></pPr><t>References</t></p><p><t>Roe. 10.5555/a</t><noBreakHyphen/><br/><t>1</t></p></document>
