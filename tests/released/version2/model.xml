<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="model" name="Every key of version 2">
    <annotation>
      <extras xmlns="urn:malaria-book:model">{&quot;name&quot;: &quot;Every key of version 2&quot;, &quot;description&quot;: &quot;Two ages, seasons, nets and a yearly round of treatment.&quot;, &quot;time_unit&quot;: &quot;day&quot;, &quot;equations&quot;: {&quot;S_child&quot;: &quot;I_child*r_child - S_child*lam_child&quot;, &quot;S_adult&quot;: &quot;I_adult*r_adult - S_adult*lam_adult&quot;, &quot;E_child_1&quot;: &quot;-E_child_1*nu + S_child*lam_child&quot;, &quot;E_child_2&quot;: &quot;E_child_1*nu - E_child_2*nu&quot;, &quot;E_adult_1&quot;: &quot;-E_adult_1*nu + S_adult*lam_adult&quot;, &quot;E_adult_2&quot;: &quot;E_adult_1*nu - E_adult_2*nu&quot;, &quot;I_child&quot;: &quot;E_child_2*nu - I_child*r_child&quot;, &quot;I_adult&quot;: &quot;E_adult_2*nu - I_adult*r_adult&quot;}, &quot;definitions&quot;: {&quot;lam_child&quot;: &quot;beta*(eps*cos(2*acos(-1)*t/T) + 1)*(C_child_adult*I_adult/N_adult + C_child_child*I_child/N_child)&quot;, &quot;lam_adult&quot;: &quot;beta*(eps*cos(2*acos(-1)*t/T) + 1)*(C_adult_adult*I_adult/N_adult + C_adult_child*I_child/N_child)&quot;, &quot;nu&quot;: &quot;2/latency&quot;}, &quot;infected&quot;: [&quot;E_child_1&quot;, &quot;E_child_2&quot;, &quot;E_adult_1&quot;, &quot;E_adult_2&quot;, &quot;I_child&quot;, &quot;I_adult&quot;], &quot;populations&quot;: {&quot;age_child&quot;: [&quot;S_child&quot;, &quot;E_child_1&quot;, &quot;E_child_2&quot;, &quot;I_child&quot;], &quot;age_adult&quot;: [&quot;S_adult&quot;, &quot;E_adult_1&quot;, &quot;E_adult_2&quot;, &quot;I_adult&quot;]}, &quot;parameters&quot;: {&quot;C_child_child&quot;: 3, &quot;C_child_adult&quot;: 1, &quot;C_adult_child&quot;: 1, &quot;C_adult_adult&quot;: 2, &quot;r_child&quot;: {&quot;value&quot;: 0.1, &quot;description&quot;: &quot;recovery&quot;, &quot;unit&quot;: &quot;1/day&quot;, &quot;range&quot;: [0, 1], &quot;source&quot;: &quot;assumed&quot;}, &quot;r_adult&quot;: {&quot;value&quot;: 0.2, &quot;description&quot;: &quot;recovery&quot;, &quot;unit&quot;: &quot;1/day&quot;, &quot;range&quot;: [0, 1], &quot;source&quot;: &quot;assumed&quot;}, &quot;beta&quot;: 0.1, &quot;eps&quot;: 0.3, &quot;T&quot;: 365, &quot;latency&quot;: 10, &quot;cured&quot;: 0.8}, &quot;initial&quot;: {&quot;S_child&quot;: 500, &quot;S_adult&quot;: 500, &quot;E_child_1&quot;: 0, &quot;E_child_2&quot;: 0, &quot;E_adult_1&quot;: 0, &quot;E_adult_2&quot;: 0, &quot;I_child&quot;: 1, &quot;I_adult&quot;: 1}, &quot;at_start&quot;: {&quot;N_child&quot;: &quot;I_child + S_child&quot;, &quot;N_adult&quot;: &quot;I_adult + S_adult&quot;}, &quot;events&quot;: {&quot;nets&quot;: {&quot;at&quot;: 200, &quot;set&quot;: {&quot;beta&quot;: 0.08}, &quot;description&quot;: &quot;Nets arrive.&quot;}, &quot;round_child&quot;: {&quot;at&quot;: 100, &quot;every&quot;: &quot;T&quot;, &quot;set&quot;: {&quot;I_child&quot;: &quot;I_child*(1 - cured)&quot;, &quot;S_child&quot;: &quot;I_child*cured + S_child&quot;}}, &quot;round_adult&quot;: {&quot;at&quot;: 100, &quot;every&quot;: &quot;T&quot;, &quot;set&quot;: {&quot;I_adult&quot;: &quot;I_adult*(1 - cured)&quot;, &quot;S_adult&quot;: &quot;I_adult*cured + S_adult&quot;}}}, &quot;period&quot;: &quot;T&quot;, &quot;scenarios&quot;: {&quot;calm&quot;: {&quot;parameters&quot;: {&quot;eps&quot;: 0}, &quot;initial&quot;: {&quot;I_child&quot;: 5, &quot;I_adult&quot;: 5}, &quot;description&quot;: &quot;No seasons.&quot;}}, &quot;names&quot;: {&quot;nets&quot;: &quot;nets&quot;, &quot;round_child&quot;: &quot;round_child&quot;, &quot;round_adult&quot;: &quot;round_adult&quot;}}</extras>
    </annotation>
    <listOfCompartments>
      <compartment id="population" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S_child" name="S_child" compartment="population" initialAmount="500" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="S_adult" name="S_adult" compartment="population" initialAmount="500" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="E_child_1" name="E_child_1" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="E_child_2" name="E_child_2" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="E_adult_1" name="E_adult_1" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="E_adult_2" name="E_adult_2" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="I_child" name="I_child" compartment="population" initialAmount="1" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="I_adult" name="I_adult" compartment="population" initialAmount="1" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="C_child_child" name="C_child_child" value="3" constant="true"/>
      <parameter id="C_child_adult" name="C_child_adult" value="1" constant="true"/>
      <parameter id="C_adult_child" name="C_adult_child" value="1" constant="true"/>
      <parameter id="C_adult_adult" name="C_adult_adult" value="2" constant="true"/>
      <parameter id="r_child" name="r_child" value="0.1" constant="true"/>
      <parameter id="r_adult" name="r_adult" value="0.2" constant="true"/>
      <parameter id="beta" name="beta" value="0.1" constant="false"/>
      <parameter id="eps" name="eps" value="0.3" constant="true"/>
      <parameter id="T" name="T" value="365" constant="true"/>
      <parameter id="latency" name="latency" value="10" constant="true"/>
      <parameter id="cured" name="cured" value="0.8" constant="true"/>
      <parameter id="N_child" name="N_child" constant="true"/>
      <parameter id="N_adult" name="N_adult" constant="true"/>
      <parameter id="lam_child" name="lam_child" constant="false"/>
      <parameter id="lam_adult" name="lam_adult" constant="false"/>
      <parameter id="nu" name="nu" constant="false"/>
      <parameter id="round_child_count" value="0" constant="false"/>
      <parameter id="round_adult_count" value="0" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="N_child">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> I_child </ci>
            <ci> S_child </ci>
          </apply>
        </math>
      </initialAssignment>
      <initialAssignment symbol="N_adult">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> I_adult </ci>
            <ci> S_adult </ci>
          </apply>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <rateRule variable="S_child">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> I_child </ci>
              <ci> r_child </ci>
            </apply>
            <apply>
              <times/>
              <cn type="integer"> -1 </cn>
              <ci> S_child </ci>
              <ci> lam_child </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="S_adult">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> I_adult </ci>
              <ci> r_adult </ci>
            </apply>
            <apply>
              <times/>
              <cn type="integer"> -1 </cn>
              <ci> S_adult </ci>
              <ci> lam_adult </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="E_child_1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> S_child </ci>
              <ci> lam_child </ci>
            </apply>
            <apply>
              <times/>
              <cn type="integer"> -1 </cn>
              <ci> E_child_1 </ci>
              <ci> nu </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="E_child_2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> E_child_1 </ci>
              <ci> nu </ci>
            </apply>
            <apply>
              <times/>
              <cn type="integer"> -1 </cn>
              <ci> E_child_2 </ci>
              <ci> nu </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="E_adult_1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> S_adult </ci>
              <ci> lam_adult </ci>
            </apply>
            <apply>
              <times/>
              <cn type="integer"> -1 </cn>
              <ci> E_adult_1 </ci>
              <ci> nu </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="E_adult_2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> E_adult_1 </ci>
              <ci> nu </ci>
            </apply>
            <apply>
              <times/>
              <cn type="integer"> -1 </cn>
              <ci> E_adult_2 </ci>
              <ci> nu </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="I_child">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> E_child_2 </ci>
              <ci> nu </ci>
            </apply>
            <apply>
              <times/>
              <cn type="integer"> -1 </cn>
              <ci> I_child </ci>
              <ci> r_child </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="I_adult">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> E_adult_2 </ci>
              <ci> nu </ci>
            </apply>
            <apply>
              <times/>
              <cn type="integer"> -1 </cn>
              <ci> I_adult </ci>
              <ci> r_adult </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <assignmentRule variable="lam_child">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> beta </ci>
            <apply>
              <plus/>
              <cn type="integer"> 1 </cn>
              <apply>
                <times/>
                <ci> eps </ci>
                <apply>
                  <cos/>
                  <apply>
                    <times/>
                    <cn type="integer"> 2 </cn>
                    <pi/>
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> time </csymbol>
                    <apply>
                      <power/>
                      <ci> T </ci>
                      <cn type="integer"> -1 </cn>
                    </apply>
                  </apply>
                </apply>
              </apply>
            </apply>
            <apply>
              <plus/>
              <apply>
                <times/>
                <ci> C_child_adult </ci>
                <ci> I_adult </ci>
                <apply>
                  <power/>
                  <ci> N_adult </ci>
                  <cn type="integer"> -1 </cn>
                </apply>
              </apply>
              <apply>
                <times/>
                <ci> C_child_child </ci>
                <ci> I_child </ci>
                <apply>
                  <power/>
                  <ci> N_child </ci>
                  <cn type="integer"> -1 </cn>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="lam_adult">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> beta </ci>
            <apply>
              <plus/>
              <cn type="integer"> 1 </cn>
              <apply>
                <times/>
                <ci> eps </ci>
                <apply>
                  <cos/>
                  <apply>
                    <times/>
                    <cn type="integer"> 2 </cn>
                    <pi/>
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> time </csymbol>
                    <apply>
                      <power/>
                      <ci> T </ci>
                      <cn type="integer"> -1 </cn>
                    </apply>
                  </apply>
                </apply>
              </apply>
            </apply>
            <apply>
              <plus/>
              <apply>
                <times/>
                <ci> C_adult_adult </ci>
                <ci> I_adult </ci>
                <apply>
                  <power/>
                  <ci> N_adult </ci>
                  <cn type="integer"> -1 </cn>
                </apply>
              </apply>
              <apply>
                <times/>
                <ci> C_adult_child </ci>
                <ci> I_child </ci>
                <apply>
                  <power/>
                  <ci> N_child </ci>
                  <cn type="integer"> -1 </cn>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="nu">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <cn type="integer"> 2 </cn>
            <apply>
              <power/>
              <ci> latency </ci>
              <cn type="integer"> -1 </cn>
            </apply>
          </apply>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfEvents>
      <event id="nets" useValuesFromTriggerTime="false">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> time </csymbol>
              <cn type="integer"> 200 </cn>
            </apply>
          </math>
        </trigger>
        <priority>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <cn type="integer"> 3 </cn>
          </math>
        </priority>
        <listOfEventAssignments>
          <eventAssignment variable="beta">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <divide/>
                <cn type="integer"> 2 </cn>
                <cn type="integer"> 25 </cn>
              </apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
      <event id="round_child" useValuesFromTriggerTime="false">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> time </csymbol>
              <apply>
                <plus/>
                <cn type="integer"> 100 </cn>
                <apply>
                  <times/>
                  <ci> T </ci>
                  <ci> round_child_count </ci>
                </apply>
              </apply>
            </apply>
          </math>
        </trigger>
        <priority>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <cn type="integer"> 2 </cn>
          </math>
        </priority>
        <listOfEventAssignments>
          <eventAssignment variable="I_child">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <times/>
                <ci> I_child </ci>
                <apply>
                  <plus/>
                  <cn type="integer"> 1 </cn>
                  <apply>
                    <times/>
                    <cn type="integer"> -1 </cn>
                    <ci> cured </ci>
                  </apply>
                </apply>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="S_child">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus/>
                <ci> S_child </ci>
                <apply>
                  <times/>
                  <ci> I_child </ci>
                  <ci> cured </ci>
                </apply>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="round_child_count">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus/>
                <cn type="integer"> 1 </cn>
                <ci> round_child_count </ci>
              </apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
      <event id="round_adult" useValuesFromTriggerTime="false">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> time </csymbol>
              <apply>
                <plus/>
                <cn type="integer"> 100 </cn>
                <apply>
                  <times/>
                  <ci> T </ci>
                  <ci> round_adult_count </ci>
                </apply>
              </apply>
            </apply>
          </math>
        </trigger>
        <priority>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <cn type="integer"> 1 </cn>
          </math>
        </priority>
        <listOfEventAssignments>
          <eventAssignment variable="I_adult">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <times/>
                <ci> I_adult </ci>
                <apply>
                  <plus/>
                  <cn type="integer"> 1 </cn>
                  <apply>
                    <times/>
                    <cn type="integer"> -1 </cn>
                    <ci> cured </ci>
                  </apply>
                </apply>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="S_adult">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus/>
                <ci> S_adult </ci>
                <apply>
                  <times/>
                  <ci> I_adult </ci>
                  <ci> cured </ci>
                </apply>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="round_adult_count">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus/>
                <cn type="integer"> 1 </cn>
                <ci> round_adult_count </ci>
              </apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
